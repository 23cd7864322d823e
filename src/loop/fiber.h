/*
 * Fibers let the slow, many-step work (connecting, scanning, discovery) read from top to bottom
 * while sharing a loop's thread. A fiber stays on its loop and gives way only where it waits.
 * The data path does not use them.
 */
#pragma once

#include "loop/loop.h"

/* Something to wait for, among the fibers and callbacks of one loop. Zeroed is ready for use. */
struct condition {
	struct list waiters;
};

/* Runs @run in a new fiber on @loop. Any thread may call this. */
int fiber_start(struct loop *loop, void (*run)(void *), void *argument);

/*
 * The same, but waits and returns the result. For threads that run no fibers. It runs even without
 * memory, since nothing could be ended safely if a step of the ending might be left out.
 */
int fiber_call(struct loop *loop, int (*run)(void *), void *argument);

/* Waits for a wake-up, which may be for someone else. Returns false once @deadline has passed. */
bool fiber_wait(struct condition *condition, uint64_t deadline);

void fiber_wake(struct condition *condition);

struct fiber_io {
	struct loop_io io;
	struct condition ended;
	int result;
};

/* Runs one operation, whose message is set, and returns its result or -ETIMEDOUT. */
int fiber_io(struct fiber_io *waiting, enum loop_op op, int fd, uint64_t deadline);

struct loop *fiber_loop(void);
