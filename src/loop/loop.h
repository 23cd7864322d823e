/*
 * An event loop for one thread: completion-style I/O, timers and tasks, on some back end.
 * Only loop_post() may be called from another thread. No callback runs inside the call that
 * asked for it, and what one round asks for reaches the kernel together.
 */
#pragma once

#include <sys/socket.h>

#include "loop/world.h"
#include "util/list.h"

struct backend;

struct loop_task {
	struct list link;
	void (*run)(struct loop_task *task);
};

struct loop_timer {
	struct list link;
	uint64_t due;
	void (*fire)(struct loop_timer *timer);
};

enum loop_op {
	LOOP_RECVMSG,
	LOOP_SENDMSG,
	LOOP_WRITEV,
	LOOP_READABLE,
	LOOP_WRITABLE
};

/* One operation. It and its buffers belong to the loop until done() gets the result or -errno. */
struct loop_io {
	void (*done)(struct loop_io *io, int result);
	struct msghdr message; /* the buffers, for the operations that have some */
	bool busy;

	enum loop_op op;
	int fd;
	struct list link;
	bool cancelled;
};

/* A loop that its caller steps, which takes @backend over. Returns NULL without memory. */
struct loop *loop_create_on(const struct world *world, struct backend *backend);
void loop_destroy(struct loop *loop);

/* One round, which never waits: what has completed, and then the tasks and timers that are due. */
void loop_step(struct loop *loop);

/* When a step would next find a task or a timer: 0 for at once, or NEVER. */
uint64_t loop_next_step(struct loop *loop);

const struct world *loop_world(const struct loop *loop);

/* Lets the loop poll for up to this long before it sleeps, while that pays. From any thread. */
void loop_set_busy_poll(struct loop *loop, uint64_t duration);
uint64_t loop_busy_poll(const struct loop *loop);

const char *loop_name(const struct loop *loop);

/* The time at which this round began. */
uint64_t loop_now(const struct loop *loop);

/*
 * A descriptor has at most one receiving and one sending operation at a time. LOOP_WRITEV is for
 * devices that never block, in any number. LOOP_READABLE may be asked for again only after a read
 * has returned EAGAIN, and can complete without cause.
 */
void loop_submit(struct loop *loop, struct loop_io *io, enum loop_op op, int fd);

/* Hastens done(), with -ECANCELED unless the operation finishes first. */
void loop_cancel(struct loop *loop, struct loop_io *io);

/* Call before closing a descriptor that the loop has seen. It must have no operation left. */
void loop_forget(struct loop *loop, int fd);

/* Both run the task once, however often they are called meanwhile. A task keeps to one of them. */
void loop_defer(struct loop *loop, struct loop_task *task);
void loop_post(struct loop *loop, struct loop_task *task);

/* Starts or moves a timer. NEVER stops it. */
void loop_timer_set(struct loop *loop, struct loop_timer *timer, uint64_t due);

static inline void loop_timer_stop(struct loop_timer *timer)
{
	list_remove(&timer->link);
}

/* Makes the timer fire at @due, unless it would fire sooner. */
static inline void loop_timer_by(struct loop *loop, struct loop_timer *timer, uint64_t due)
{
	if (!list_linked(&timer->link) || due < timer->due)
		loop_timer_set(loop, timer, due);
}
