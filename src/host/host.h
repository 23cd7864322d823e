/*
 * The one interface to the engine. This header has a host's life; io.h, snapshot.h, admin.h and
 * succession.h have the rest. Unless a function says otherwise, it is for a thread that is not one
 * of the host's own.
 */
#pragma once

#include <syslog.h>

#include "kept/kept.h"
#include "multipath/ns_event.h"
#include "options/options.h"
#include "options/target.h"

struct host;

struct host_setup {
	const struct world *world;
	struct options
		*options;     /* host_create() completes them. Their keys must outlast the host. */
	bool follows_changes; /* keeps discovery connections open */
	struct kept *kept;    /* optional: where to keep what a successor needs */
	void *owner;	      /* optional: for the caller to find again from a namespace */

	/* Optional, and called on any thread. @priority is syslog's. */
	void (*logger)(void *context, int priority, const char *message);
	void *logger_context;
};

/* Starts the control thread. */
int host_create(const struct host_setup *setup, struct host **host, struct error *error);

/*
 * Connects once, to every path that the targets name or list. Succeeds if any path does, and the
 * others keep trying.
 */
int host_connect(struct host *host, const struct target *targets, size_t count,
		 struct error *error);

/* Reports each namespace that has a file, now and as they change, on the control thread. */
int host_watch(struct host *host, ns_watcher *watcher, void *context);

/* Visits each namespace that has a file now, on the control thread. It needs no memory. */
void host_list(struct host *host, void (*visit)(void *context, struct ns *ns), void *context);

/*
 * Waits for all I/O, flushes, and shuts the controllers down. After @patience whatever is left
 * fails. The error says what was lost. No I/O may be started meanwhile.
 */
int host_close(struct host *host, uint64_t patience, struct error *error);

/* After host_close(). */
void host_destroy(struct host *host);

/* From any thread. */
const struct options *host_get_options(const struct host *host);
const char *host_identity_origin(const struct host *host);
bool host_is_closing(const struct host *host);

/* The control thread's loop, for tasks and fibers that call the next two. */
struct loop *host_loop(const struct host *host);

/* Fails all I/O, and drops every connection. */
void host_abort(struct host *host);

/* In a fiber: reads discovery logs and namespaces again, and returns when the watcher knows. */
int host_rescan(struct host *host, struct error *error);

/* Fails, saying why, for a kind of transport that cannot be used on this machine. */
int host_check_transport(enum trtype trtype, struct error *error);
