/*
 * A host: its subsystems, the paths to them, and the threads that drive those. The control thread
 * owns all of this; workers read only what is marked atomic.
 */
#pragma once

#include <syslog.h>

#include "host/options.h"
#include "host/target.h"
#include "host/worker.h"

struct ns;

enum ns_event {
	NS_ADDED,
	NS_CHANGED,
	NS_REMOVED
};

typedef void ns_watcher(void *context, struct ns *ns, enum ns_event event);

/* Called on any thread. @priority is syslog's. */
typedef void host_logger(void *context, int priority, const char *message);

struct host {
	struct options options;
	struct text identity_origin;
	struct loop *loop; /* the control thread's */
	struct worker *workers;
	unsigned worker_count;

	struct list subsystems; /* by number, which for those found at first is by NQN */
	unsigned subsystem_count;
	_Atomic unsigned path_count;
	struct list finders;
	unsigned finder_count;

	bool follows_changes; /* keeps discovery connections open; set before connecting */
	bool settled;	      /* host_connect() has succeeded, and subsystems have numbers */
	atomic_bool closing;  /* host_close() has begun */
	bool stopping;	      /* and has come to the controllers */
	atomic_bool aborting; /* all I/O fails from now on */
	_Atomic uint64_t aborted_writes;
	_Atomic uint64_t
		ghosts_until;	     /* a lost write that we stopped waiting for may land so late */
	_Atomic size_t log_memory;   /* of all the namespaces' write logs */
	struct loop_task flush_task; /* flushes every namespace in the background */
	unsigned fibers;
	struct condition changed;

	host_logger *logger;
	void *logger_context;
	ns_watcher *watcher;
	void *watcher_context;
};

/* The next five are for a thread that is not one of the host's own. */

/* Settles the options and starts the control thread. Their keys must outlast the host. */
int host_create(struct options *options, host_logger *logger, void *context, struct host **host,
		struct error *error);

/*
 * Connects once, to every path that the targets name or list. Succeeds if any path does, and the
 * others keep trying.
 */
int host_connect(struct host *host, const struct target *targets, size_t count,
		 struct error *error);

/* Reports each namespace that has a file, now and as they change, on the control thread. */
void host_watch(struct host *host, ns_watcher *watcher, void *context);

/*
 * Waits for all I/O, flushes, and shuts the controllers down. After @patience whatever is left
 * fails. The error says what was lost. No I/O may be started meanwhile.
 */
int host_close(struct host *host, uint64_t patience, struct error *error);

/* After host_close(). */
void host_destroy(struct host *host);

/* The rest is for the control thread. This one fails all I/O and drops every connection. */
void host_abort(struct host *host);

/* In a fiber: reads discovery logs and namespaces again, and returns when the watcher knows. */
int host_rescan(struct host *host, struct error *error);

/* Starts a background flush of each namespace that has unflushed writes. */
void host_flush_all(struct host *host);

/* Runs a fiber that host_close() waits for. It calls host_fiber_ended() last. */
int host_start_fiber(struct host *host, void (*run)(void *), void *argument);
void host_fiber_ended(struct host *host);

/* Has every worker look again at the commands that wait. Any thread may call these two. */
void host_kick(struct host *host);
void host_log(struct host *host, int priority, const char *format, ...) PRINTF_LIKE(3);

static inline const struct options *host_options_for(const struct host *host,
						     const struct target *target)
{
	return target->options ? target->options : &host->options;
}

/* The pause before another attempt to connect, given the one before it. */
static inline uint64_t host_backoff(const struct host *host, uint64_t previous)
{
	return MIN(MAX(2 * previous, 50 * MILLISECOND), host->options.reconnect_delay);
}
