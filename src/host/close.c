/* Ending a host: drain, flush, shut down, and account for anything that was lost. */
#include <inttypes.h>

#include "host/ctrl.h"
#include "host/finder.h"
#include "host/route.h"

struct closing {
	struct host *host;
	uint64_t patience;
	struct loop_timer deadline;
	struct error *error;
};

static int await_idle(void *argument)
{
	struct worker *worker = argument;

	while (worker->operations)
		fiber_wait(&worker->idle, NEVER);
	return 0;
}

static void drain(struct host *host)
{
	for (unsigned i = 0; i < host->worker_count; i++)
		fiber_call(host->workers[i].loop, await_idle, &host->workers[i]);
}

static void on_flushed(struct ns_command *command)
{
	worker_release(command->origin);
}

static void start_flush(struct loop_task *task)
{
	struct ns_command *command = container_of(task, struct ns_command, task);

	command->origin->operations++;
	ns_submit(command->origin, command);
}

static bool needs_flush(const struct ns *ns)
{
	return ns->state == NS_PRESENT && ns->unflushed;
}

static int flush_all(void *argument)
{
	struct host *host = argument;

	list_for_each(subsystem, &host->subsystems, struct subsystem, link) {
		for (size_t i = 0; i < subsystem->namespace_count; i++) {
			struct ns *ns = subsystem->namespaces[i];

			if (!needs_flush(ns))
				continue;
			ns->last_flush = (struct ns_command){ .ns = ns,
							      .opcode = OP_FLUSH,
							      .origin = host->workers,
							      .done = on_flushed,
							      .task.run = start_flush };
			loop_post(host->workers[0].loop, &ns->last_flush.task);
		}
	}
	return 0;
}

void host_abort(struct host *host)
{
	host->aborting = true;
	list_for_each(subsystem, &host->subsystems, struct subsystem, link) {
		for (unsigned i = 0; i < subsystem->path_count; i++)
			admin_cancel(&subsystem->paths[i]->admin);
	}
	list_for_each(finder, &host->finders, struct finder, link)
		admin_cancel(&finder->admin);
	host_kick(host);
}

static void on_deadline(struct loop_timer *timer)
{
	host_abort(container_of(timer, struct closing, deadline)->host);
}

static int start_clock(void *argument)
{
	struct closing *closing = argument;
	struct loop *loop = closing->host->loop;

	closing->deadline.fire = on_deadline;
	loop_timer_set(loop, &closing->deadline, time_after(loop_now(loop), closing->patience));
	return 0;
}

static int account(struct host *host, struct error *error)
{
	struct text first = { 0 };
	unsigned unflushed = 0;
	uint64_t aborted = host->aborted_writes;

	list_for_each(subsystem, &host->subsystems, struct subsystem, link) {
		for (size_t i = 0; i < subsystem->namespace_count; i++) {
			if (needs_flush(subsystem->namespaces[i]) && !unflushed++)
				first = ns_name(subsystem->namespaces[i]);
		}
	}
	if (!unflushed && !aborted)
		return 0;
	error_format(error, -EIO, "check the data once the target is back");
	if (unflushed)
		error_prefix(
			error,
			"%s%s could not be flushed, so writes since the last fsync may be lost; ",
			first.string, unflushed > 1 ? " and others" : "");
	if (aborted)
		error_prefix(error, "%" PRIu64 " write%s in progress failed; ", aborted,
			     aborted > 1 ? "s" : "");
	return -EIO;
}

static int stop_all(void *argument)
{
	struct closing *closing = argument;
	struct host *host = closing->host;

	host->stopping = true;
	host->watcher = NULL;
	list_for_each(subsystem, &host->subsystems, struct subsystem, link) {
		for (unsigned i = 0; i < subsystem->path_count; i++)
			ctrl_stop(subsystem->paths[i]);
	}
	list_for_each(finder, &host->finders, struct finder, link)
		admin_cancel(&finder->admin);
	while (host->fibers)
		fiber_wait(&host->changed, NEVER);
	loop_timer_stop(&closing->deadline);
	return account(host, closing->error);
}

int host_close(struct host *host, uint64_t patience, struct error *error)
{
	struct closing closing = { .host = host, .patience = patience, .error = error };

	host->closing = true;
	fiber_call(host->loop, start_clock, &closing);
	drain(host);
	fiber_call(host->loop, flush_all, host);
	drain(host);
	return fiber_call(host->loop, stop_all, &closing);
}
