/*
 * How a host that keeps its state is followed by another, in another process.
 *
 * One that hands over calls host_prepare_to_leave(), stops its callers' I/O, and calls host_drain()
 * and host_leave(). One that crashes calls nothing. In place of host_connect(), the successor calls
 * host_restore(), host_pay_debts() and host_resume(). After a failure of those, only the end of the
 * process leaves the state as it was.
 */
#pragma once

#include "host/host.h"

/* While I/O goes on, and until an end is wanted: waits lost writes out, and flushes. */
void host_prepare_to_leave(struct host *host);

/* Waits for all I/O and flushes. It fails after @patience, and then nothing has changed. */
int host_drain(struct host *host, uint64_t patience, struct error *error);

/* Shuts the controllers down. The process must end next. */
void host_leave(struct host *host, uint64_t patience);

/* Afterwards the namespaces are there, and I/O waits for their paths. */
int host_restore(struct host *host, const struct target *targets, size_t count, bool after_crash,
		 struct error *error);

/* The namespace that has this record in the kept state, or NULL; and the reverse, or 0. */
struct ns *host_restored_ns(const struct host *host, uint64_t number);
uint32_t host_ns_kept_number(const struct ns *ns);

/* Told on the first worker of each write of zeros that was owed, as it begins and as it ends. */
struct debt_watcher {
	void (*begun)(void *context, struct ns *ns);
	void (*ended)(void *context, struct ns *ns, int result);
	void *context;
};

/* Before any other I/O. */
int host_pay_debts(struct host *host, const struct debt_watcher *watcher, struct error *error);

/* Starts to connect. */
int host_resume(struct host *host, const struct target *targets, size_t count, struct error *error);

/* Of two hosts in a row: how many subsystems the first reaches, and a wait for as many. */
unsigned host_reached_subsystems(struct host *host);
int host_await_subsystems(struct host *host, unsigned count, struct error *error);
