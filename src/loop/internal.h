/* What loop.c, which keeps tasks and timers, shares with thread.c and fiber.c. */
#pragma once

#include <pthread.h>

#include "loop/backend.h"

struct loop {
	const struct world *world;
	struct backend *backend;
	struct list deferred;
	struct list timers; /* soonest first */
	_Atomic uint64_t busy_poll;

	pthread_mutex_t posted_mutex;
	struct list posted;
	int doorbell; /* an eventfd; negative for a loop that its caller steps */

	/* For fiber_call(), when there is no memory. */
	void *spare_stack;
	sem_t spare_stack_is_free;

	/* thread.c */
	struct loop_io doorbell_io;
	pthread_t thread;
	struct loop_task stop_task;
	bool stopping;
	unsigned spin_credit;
};

uint64_t loop_next_timer(const struct loop *loop);
void loop_fire_timers(struct loop *loop);
void loop_run_deferred(struct loop *loop);
void loop_run_posted(struct loop *loop);
