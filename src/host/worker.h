/* A thread of the data path. It has its own loop, its own memory and a queue on every path. */
#pragma once

#include <stdalign.h>

#include "loop/fiber.h"
#include "loop/pool.h"

struct host;

struct worker {
	alignas(64) struct host *host;
	unsigned index;
	struct loop *loop;
	struct pool pool;

	unsigned operations; /* under way; closing waits for none */
	struct condition idle;

	struct list parked; /* commands that wait for a path or for a time */
	struct loop_timer parked_timer;
	struct loop_task kick_task;
	uint64_t turn; /* counts commands, so that paths can take turns */
};

int workers_start(struct host *host, struct error *error);

/* Its loop must have been joined. */
void worker_destroy(struct worker *worker);

static inline void worker_kick(struct worker *worker)
{
	loop_post(worker->loop, &worker->kick_task);
}

static inline void worker_release(struct worker *worker)
{
	if (--worker->operations == 0)
		fiber_wake(&worker->idle);
}
