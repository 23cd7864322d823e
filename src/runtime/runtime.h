/*
 * What every layer of the engine runs on: the control thread, the workers, the options and the log.
 * The control thread owns it; workers read only what is atomic, or fixed once they have started.
 */
#pragma once

#include <syslog.h>

#include "kept/kept.h"
#include "options/options.h"
#include "options/target.h"
#include "runtime/worker.h"

struct runtime {
	const struct world *world;
	struct options options;
	struct kept *kept; /* or NULL */
	struct loop *loop; /* the control thread's */
	struct worker *workers;
	unsigned worker_count;
	_Atomic unsigned ctrl_count; /* of I/O controllers, whose queues share what is scarce */

	bool connected;	      /* host_connect() has succeeded, and subsystems have numbers */
	bool stopping;	      /* closing has come to the controllers */
	atomic_bool aborting; /* all I/O fails from now on */

	unsigned fibers;
	struct condition changed; /* a controller has had an outcome, or a fiber has ended */

	void (*logger)(void *context, int priority, const char *message);
	void *logger_context;
};

/* These three are for a thread that is not one of the runtime's own. The options are set. */
int runtime_start(struct runtime *runtime, struct error *error);
int runtime_start_workers(struct runtime *runtime, struct error *error);
void runtime_destroy(struct runtime *runtime);

/* On the control thread: a fiber that closing waits for. It calls runtime_fiber_ended() last. */
int runtime_start_fiber(struct runtime *runtime, void (*run)(void *), void *argument);
void runtime_fiber_ended(struct runtime *runtime);

/* Has every worker look again at what it has parked. Any thread may call these two. */
void runtime_kick(struct runtime *runtime);
void runtime_log(struct runtime *runtime, int priority, const char *format, ...) PRINTF_LIKE(3);

static inline const struct options *runtime_options_for(const struct runtime *runtime,
							const struct target *target)
{
	return target->options ? target->options : &runtime->options;
}

/* The pause before another attempt, given the one before it. */
static inline uint64_t runtime_backoff(const struct runtime *runtime, uint64_t previous)
{
	return MIN(MAX(2 * previous, 50 * MILLISECOND), runtime->options.reconnect_delay);
}
