/* A loop's tasks and timers, whoever drives it. */
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "loop/internal.h"
#include "loop/stack.h"

static struct loop_task *next_posted(struct loop *loop)
{
	struct loop_task *task = NULL;

	pthread_mutex_lock(&loop->posted_mutex);
	if (!list_empty(&loop->posted))
		task = list_pop(&loop->posted, struct loop_task, link);
	pthread_mutex_unlock(&loop->posted_mutex);
	return task;
}

void loop_run_posted(struct loop *loop)
{
	struct loop_task *task;

	while ((task = next_posted(loop)))
		task->run(task);
}

void loop_post(struct loop *loop, struct loop_task *task)
{
	pthread_mutex_lock(&loop->posted_mutex);
	/* Rung under the mutex: once the task can run, its effect may be the end of this loop. */
	if (list_empty(&loop->posted) && loop->doorbell >= 0)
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

uint64_t loop_next_timer(const struct loop *loop)
{
	if (list_empty(&loop->timers))
		return NEVER;
	return container_of(loop->timers.next, struct loop_timer, link)->due;
}

void loop_fire_timers(struct loop *loop)
{
	struct list due;

	/* Gathered first, so that a timer that sets itself for now waits for the next round. */
	list_init(&due);
	while (loop_next_timer(loop) <= loop_now(loop))
		list_append(&due, list_shift(&loop->timers));
	while (!list_empty(&due)) {
		struct loop_timer *timer = list_pop(&due, struct loop_timer, link);

		timer->fire(timer);
	}
}

void loop_run_deferred(struct loop *loop)
{
	while (!list_empty(&loop->deferred)) {
		struct loop_task *task = list_pop(&loop->deferred, struct loop_task, link);

		task->run(task);
	}
}

void loop_set_busy_poll(struct loop *loop, uint64_t duration)
{
	loop->busy_poll = duration;
}

uint64_t loop_busy_poll(const struct loop *loop)
{
	return loop->busy_poll;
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

void loop_step(struct loop *loop)
{
	loop->backend->ops->wait(loop->backend, 0);
	loop_run_posted(loop);
	loop_fire_timers(loop);
	loop_run_deferred(loop);
}

uint64_t loop_next_step(struct loop *loop)
{
	bool has_tasks;

	pthread_mutex_lock(&loop->posted_mutex);
	has_tasks = !list_empty(&loop->posted) || !list_empty(&loop->deferred);
	pthread_mutex_unlock(&loop->posted_mutex);
	return has_tasks ? 0 : loop_next_timer(loop);
}

const struct world *loop_world(const struct loop *loop)
{
	return loop->world;
}

struct loop *loop_create_on(const struct world *world, struct backend *backend)
{
	struct loop *loop = calloc(1, sizeof(*loop));
	void *spare_stack = loop ? stack_create() : NULL;

	if (!spare_stack) {
		free(loop);
		backend->ops->destroy(backend);
		return NULL;
	}
	loop->world = world;
	loop->backend = backend;
	loop->doorbell = -1;
	loop->spare_stack = spare_stack;
	sem_init(&loop->spare_stack_is_free, 0, 1);
	list_init(&loop->deferred);
	list_init(&loop->timers);
	list_init(&loop->posted);
	pthread_mutex_init(&loop->posted_mutex, NULL);
	backend->now = world->now();
	return loop;
}

void loop_destroy(struct loop *loop)
{
	loop->backend->ops->destroy(loop->backend);
	if (loop->doorbell >= 0)
		close(loop->doorbell);
	stack_destroy(loop->spare_stack);
	free(loop);
}
