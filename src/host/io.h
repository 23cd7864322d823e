/* I/O on a host's namespaces. A namespace's pointer stays valid until the host is destroyed. */
#pragma once

#include "block/request.h"
#include "host/host.h"
#include "loop/pool.h"
#include "nvme/identify.h"

/* A thread of the data path. Those who want speed run their own work on its loop. */
struct worker;

/* Once the host is connected. */
unsigned host_worker_count(const struct host *host);
struct worker *host_worker(const struct host *host, unsigned index);
struct loop *worker_loop(const struct worker *worker);
struct pool *worker_pool(struct worker *worker);

/*
 * On the worker's thread, as is done(), which never runs inside this call. Returns an error only
 * if done() will not follow. Writes that share a block take effect in the order of these calls.
 */
int host_submit(struct worker *worker, struct block_request *request);

/* The rest is for any thread. This has waiting requests see whether they have been cancelled. */
void host_kick(struct host *host);

/* What never changes. */
struct ns_facts {
	struct host *host;
	void *owner; /* as in the host's setup */
	const char *subnqn;
	const char *escaped_subnqn;
	unsigned subsystem_number;
	uint32_t nsid;
	const struct ns_identity *identity;
};

struct ns_facts host_ns_facts(const struct ns *ns);

/* "nvme0n1" */
struct text host_ns_name(const struct ns *ns);

/* Each is safe as a file name. */
struct ns_names {
	struct text file;
	char ids[3][48];   /* in by-id; empty where there is none */
	struct text group; /* by-nqn/GROUP/MEMBER */
	char member[16];
};

struct ns_names host_ns_names(const struct ns *ns);

uint64_t host_ns_size(const struct ns *ns);
bool host_ns_read_only(const struct ns *ns);

/* Whether zeros can give their space back, with no data on the wire. */
bool host_ns_deallocates(const struct ns *ns);

/* 0 while it exists, then -ENODEV, or -ESTALE once another namespace has taken its place. */
int host_ns_check(const struct ns *ns);

/*
 * Whoever asks for flushes and durable writes keeps a count of the losses that it has seen, which
 * starts from this. So it hears once of each later loss, and of any that nobody has heard of yet.
 */
uint64_t host_ns_losses_reported(const struct ns *ns);

/* Counts every loss, told of or not. */
uint64_t host_ns_losses(const struct ns *ns);

/* Counts the writes that have failed after their done(), with --exclusive. Each is a loss too. */
uint64_t host_ns_failures_behind(const struct ns *ns);

/* Whether some loss has yet to be told of, or to be written again. */
bool host_ns_has_losses(const struct ns *ns);

/* In done(): the result for a caller who has seen *@seen. Those with NULL share one count. */
int host_result_with_losses(const struct block_request *request, int result,
			    _Atomic uint64_t *seen);
