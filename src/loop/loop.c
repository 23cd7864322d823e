#include "loop/loop.h"

#include <pthread.h>
#include <sched.h>
#include <semaphore.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "loop/backend.h"
#include "util/thread.h"

/* Each short wait earns one credit, and each long one costs several. */
#define MAX_SPIN_CREDIT 32
#define MISS_COST 8

struct loop {
	struct backend *backend;
	struct list deferred;
	struct list timers; /* soonest first */
	bool stopping;
	_Atomic uint64_t busy_poll;
	unsigned spin_credit;

	pthread_mutex_t posted_mutex;
	struct list posted;
	int doorbell;
	struct loop_io doorbell_io;

	pthread_t thread;
	struct loop_task stop_task;
};

static struct loop_task *next_posted(struct loop *loop)
{
	struct loop_task *task = NULL;

	pthread_mutex_lock(&loop->posted_mutex);
	if (!list_empty(&loop->posted))
		task = list_pop(&loop->posted, struct loop_task, link);
	pthread_mutex_unlock(&loop->posted_mutex);
	return task;
}

static void on_doorbell(struct loop_io *io, int result)
{
	struct loop *loop = container_of(io, struct loop, doorbell_io);
	struct loop_task *task;
	eventfd_t rings;

	(void)result;
	eventfd_read(loop->doorbell, &rings);
	while ((task = next_posted(loop)))
		task->run(task);
	loop_submit(loop, io, LOOP_READABLE, loop->doorbell);
}

void loop_post(struct loop *loop, struct loop_task *task)
{
	pthread_mutex_lock(&loop->posted_mutex);
	/* Rung under the mutex: once the task can run, its effect may be the end of this loop. */
	if (list_empty(&loop->posted))
		eventfd_write(loop->doorbell, 1);
	if (!list_linked(&task->link))
		list_append(&loop->posted, &task->link);
	pthread_mutex_unlock(&loop->posted_mutex);
}

void loop_defer(struct loop *loop, struct loop_task *task)
{
	if (!list_linked(&task->link))
		list_append(&loop->deferred, &task->link);
}

void loop_timer_set(struct loop *loop, struct loop_timer *timer, uint64_t due)
{
	struct list *before;

	loop_timer_stop(timer);
	if (due == NEVER)
		return;
	timer->due = due;
	before = loop->timers.prev;
	while (before != &loop->timers && container_of(before, struct loop_timer, link)->due > due)
		before = before->prev;
	list_insert_after(before, &timer->link);
}

static uint64_t next_due(const struct loop *loop)
{
	if (list_empty(&loop->timers))
		return NEVER;
	return container_of(loop->timers.next, struct loop_timer, link)->due;
}

static void fire_timers(struct loop *loop)
{
	struct list due;

	/* Gathered first, so that a timer that sets itself for now waits for the next round. */
	list_init(&due);
	while (next_due(loop) <= loop_now(loop))
		list_append(&due, list_shift(&loop->timers));
	while (!list_empty(&due)) {
		struct loop_timer *timer = list_pop(&due, struct loop_timer, link);

		timer->fire(timer);
	}
}

static void run_deferred(struct loop *loop)
{
	while (!list_empty(&loop->deferred)) {
		struct loop_task *task = list_pop(&loop->deferred, struct loop_task, link);

		task->run(task);
	}
}

/* Polls until @until. It yields, since whoever we are waiting for may need this very CPU. */
static bool spin(struct backend *backend, uint64_t until)
{
	while (!backend->ops->wait(backend, 0)) {
		if (backend->now >= until)
			return false;
		sched_yield();
	}
	return true;
}

/*
 * Waking a sleeping thread can cost more than the wait itself. So we poll first, but only while
 * most recent waits have been short enough for that to catch them.
 */
static void wait_for_events(struct loop *loop)
{
	struct backend *backend = loop->backend;
	uint64_t spin_until = (loop->busy_poll ? clock_now() : 0) + loop->busy_poll;
	uint64_t due = next_due(loop);

	if (loop->spin_credit < MISS_COST || !spin(backend, MIN(spin_until, due)))
		backend->ops->wait(backend, due == NEVER ? NEVER : due - MIN(due, backend->now));
	if (backend->now <= spin_until)
		loop->spin_credit = MIN(loop->spin_credit + 1, MAX_SPIN_CREDIT);
	else
		loop->spin_credit -= MIN(loop->spin_credit, MISS_COST);
}

void loop_set_busy_poll(struct loop *loop, uint64_t duration)
{
	loop->busy_poll = duration;
}

uint64_t loop_busy_poll(const struct loop *loop)
{
	return loop->busy_poll;
}

void loop_run(struct loop *loop)
{
	for (run_deferred(loop); !loop->stopping; run_deferred(loop)) {
		wait_for_events(loop);
		fire_timers(loop);
	}
	loop->stopping = false;
}

void loop_stop(struct loop *loop)
{
	loop->stopping = true;
}

uint64_t loop_now(const struct loop *loop)
{
	return loop->backend->now;
}

const char *loop_name(const struct loop *loop)
{
	return loop->backend->ops->name;
}

void loop_submit(struct loop *loop, struct loop_io *io, enum loop_op op, int fd)
{
	io->op = op;
	io->fd = fd;
	io->busy = true;
	io->cancelled = false;
	loop->backend->ops->submit(loop->backend, io);
}

void loop_cancel(struct loop *loop, struct loop_io *io)
{
	if (!io->busy || io->cancelled)
		return;
	io->cancelled = true;
	loop->backend->ops->cancel(loop->backend, io);
}

void loop_forget(struct loop *loop, int fd)
{
	if (loop->backend->ops->forget)
		loop->backend->ops->forget(loop->backend, fd);
}

static int create_backend(enum loop_kind kind, struct backend **backend, struct error *error)
{
	int rc;

	if (kind != LOOP_EPOLL) {
		rc = uring_backend.create(backend);
		if (!rc)
			return 0;
		if (kind == LOOP_IO_URING)
			return error_set(
				error, rc,
				"io_uring is not available here: %s; use --event-loop=epoll",
				strerror(-rc));
	}
	rc = epoll_backend.create(backend);
	return rc ? error_set(error, rc, "cannot set up epoll: %s", strerror(-rc)) : 0;
}

int loop_create(enum loop_kind kind, struct loop **created, struct error *error)
{
	struct loop *loop = calloc(1, sizeof(*loop));
	int rc;

	if (!loop)
		return error_no_memory(error);
	list_init(&loop->deferred);
	list_init(&loop->timers);
	list_init(&loop->posted);
	pthread_mutex_init(&loop->posted_mutex, NULL);
	loop->doorbell = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
	if (loop->doorbell < 0)
		rc = error_from_errno(error, "cannot make an eventfd");
	else
		rc = create_backend(kind, &loop->backend, error);
	if (rc) {
		loop_destroy(loop);
		return rc;
	}
	loop->backend->now = clock_now();
	loop->doorbell_io.done = on_doorbell;
	loop_submit(loop, &loop->doorbell_io, LOOP_READABLE, loop->doorbell);
	*created = loop;
	return 0;
}

void loop_destroy(struct loop *loop)
{
	if (loop->backend)
		loop->backend->ops->destroy(loop->backend);
	if (loop->doorbell >= 0)
		close(loop->doorbell);
	free(loop);
}

struct launch {
	enum loop_kind kind;
	struct loop *loop;
	struct error *error;
	sem_t created;
};

/* A ring is created by the thread that uses it, as IORING_SETUP_SINGLE_ISSUER requires. */
static void *loop_thread(void *argument)
{
	struct launch *launch = argument;
	struct loop *loop = NULL;

	loop_create(launch->kind, &loop, launch->error);
	launch->loop = loop;
	sem_post(&launch->created);
	if (loop)
		loop_run(loop);
	return NULL;
}

int loop_spawn(enum loop_kind kind, const char *name, struct loop **loop, struct error *error)
{
	struct launch launch = { .kind = kind, .error = error };
	pthread_t thread;
	int rc;

	sem_init(&launch.created, 0, 0);
	rc = thread_start(&thread, name, loop_thread, &launch);
	if (rc)
		return error_set(error, rc, "cannot start a thread: %s", strerror(-rc));
	semaphore_wait(&launch.created);
	if (!launch.loop) {
		pthread_join(thread, NULL);
		return error->code;
	}
	launch.loop->thread = thread;
	*loop = launch.loop;
	return 0;
}

static void on_stop(struct loop_task *task)
{
	loop_stop(container_of(task, struct loop, stop_task));
}

void loop_join(struct loop *loop)
{
	loop->stop_task.run = on_stop;
	loop_post(loop, &loop->stop_task);
	pthread_join(loop->thread, NULL);
}
