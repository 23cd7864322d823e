/* A thread of the data path. It has its own loop, its own memory and a queue on every path. */
#pragma once

#include <stdalign.h>

#include "loop/fiber.h"
#include "loop/pool.h"

struct runtime;

struct worker {
	alignas(64) struct runtime *runtime;
	unsigned index;
	struct loop *loop;
	struct pool pool;

	unsigned operations; /* under way; closing waits for none */
	struct condition idle;

	struct list parked;	 /* tasks that wait for a path or for a time */
	struct condition kicked; /* the same for fibers */
	struct loop_timer parked_timer;
	struct loop_task kick_task;
	uint64_t turn; /* counts commands, so that paths can take turns */
	uint32_t next_kept_write;
};

void worker_init(struct worker *worker, struct runtime *runtime, unsigned index, struct loop *loop);

/* Its loop must have been stopped. */
void worker_destroy(struct worker *worker);

/* Runs @task at @until, at the next kick, or sooner. It must look again at what it waits for. */
void worker_park(struct worker *worker, struct loop_task *task, uint64_t until);

static inline void worker_kick(struct worker *worker)
{
	loop_post(worker->loop, &worker->kick_task);
}

static inline void worker_release(struct worker *worker)
{
	if (--worker->operations == 0)
		fiber_wake(&worker->idle);
}
