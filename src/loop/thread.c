#include "loop/thread.h"

#include <sched.h>
#include <sys/eventfd.h>

#include "loop/internal.h"
#include "util/thread.h"

/* Each short wait earns one credit, and each long one costs several. */
#define MAX_SPIN_CREDIT 32
#define MISS_COST 8

static void on_doorbell(struct loop_io *io, int result)
{
	struct loop *loop = container_of(io, struct loop, doorbell_io);
	eventfd_t rings;

	(void)result;
	eventfd_read(loop->doorbell, &rings);
	loop_run_posted(loop);
	loop_submit(loop, io, LOOP_READABLE, loop->doorbell);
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
	uint64_t due = loop_next_timer(loop);

	if (loop->spin_credit < MISS_COST || !spin(backend, MIN(spin_until, due)))
		backend->ops->wait(backend, due == NEVER ? NEVER : due - MIN(due, backend->now));
	if (backend->now <= spin_until)
		loop->spin_credit = MIN(loop->spin_credit + 1, MAX_SPIN_CREDIT);
	else
		loop->spin_credit -= MIN(loop->spin_credit, MISS_COST);
}

static void run(struct loop *loop)
{
	for (loop_run_deferred(loop); !loop->stopping; loop_run_deferred(loop)) {
		wait_for_events(loop);
		loop_fire_timers(loop);
	}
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
	struct backend *backend;
	struct loop *loop;
	int rc = create_backend(kind, &backend, error);

	if (rc)
		return rc;
	loop = loop_create_on(&real_world, backend);
	if (!loop)
		return error_no_memory(error);
	loop->doorbell = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
	if (loop->doorbell < 0) {
		rc = error_from_errno(error, "cannot make an eventfd");
		loop_destroy(loop);
		return rc;
	}
	loop->doorbell_io.done = on_doorbell;
	loop_submit(loop, &loop->doorbell_io, LOOP_READABLE, loop->doorbell);
	*created = loop;
	return 0;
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
		run(loop);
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
	container_of(task, struct loop, stop_task)->stopping = true;
}

void loop_join(struct loop *loop)
{
	loop->stop_task.run = on_stop;
	loop_post(loop, &loop->stop_task);
	pthread_join(loop->thread, NULL);
}
