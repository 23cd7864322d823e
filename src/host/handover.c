/* Leaving in good order, and seeing that a successor has come as far. */
#include "host/internal.h"
#include "host/succession.h"
#include "multipath/unflushed.h"

#define EARLY_FLUSH_WAIT (5 * SECOND)
#define LOOK_INTERVAL (2 * MILLISECOND)

static uint64_t end_of_ghosts(const struct host *host)
{
	uint64_t until = 0;

	for_each_subsystem(subsystem, &host->topology) {
		for (unsigned i = 0; i < subsystem->path_count; i++)
			until = MAX(until, subsystem->paths[i]->ghosts.until);
	}
	return until;
}

static bool is_ending(const struct runtime *runtime)
{
	return runtime->kept->header->is_ending;
}

static void pause_briefly(void)
{
	struct condition never = { 0 };

	fiber_wait(&never, loop_now(fiber_loop()) + LOOK_INTERVAL);
}

static void flush_early(struct ns *ns, uint64_t deadline)
{
	struct log_moment moment = write_log_snapshot(&ns->log).moment;

	while (ns->usable && !is_ending(ns->subsystem->runtime) &&
	       !write_log_has_flushed(&ns->log, &moment) && loop_now(fiber_loop()) < deadline) {
		ns_want_flush(ns);
		pause_briefly();
	}
}

static int prepare(void *argument)
{
	struct host *host = argument;
	uint64_t deadline = end_of_ghosts(host);

	while (loop_now(fiber_loop()) < MIN(deadline, end_of_ghosts(host)) &&
	       !is_ending(&host->runtime))
		pause_briefly();
	deadline = loop_now(fiber_loop()) + EARLY_FLUSH_WAIT;
	for_each_subsystem(subsystem, &host->topology) {
		for (size_t i = 0; i < subsystem->namespace_count; i++)
			flush_early(subsystem->namespaces[i], deadline);
	}
	return 0;
}

void host_prepare_to_leave(struct host *host)
{
	fiber_call(host->runtime.loop, prepare, host);
}

struct waiting {
	struct worker *worker;
	uint64_t deadline;
};

static int await_idle(void *argument)
{
	const struct waiting *waiting = argument;
	struct worker *worker = waiting->worker;

	while (worker->operations && fiber_wait(&worker->idle, waiting->deadline))
		continue;
	return worker->operations ? -ETIMEDOUT : 0;
}

static int await_workers(struct host *host, uint64_t deadline)
{
	int rc = 0;

	for (unsigned i = 0; i < host->runtime.worker_count && !rc; i++) {
		struct worker *worker = &host->runtime.workers[i];

		rc = fiber_call(worker->loop, await_idle, &(struct waiting){ worker, deadline });
	}
	return rc;
}

static int flush_all(void *topology)
{
	topology_flush(topology);
	return 0;
}

/* What cannot be flushed stays in the kept state, and the successor sees to it. */
int host_drain(struct host *host, uint64_t patience, struct error *error)
{
	uint64_t deadline = host->runtime.world->now() + patience;

	if (await_workers(host, deadline) ||
	    fiber_call(host->runtime.loop, flush_all, &host->topology) ||
	    await_workers(host, deadline))
		return error_set(error, -EBUSY, "I/O is still waiting for the target");
	return 0;
}

static int count_reached(void *argument)
{
	const struct host *host = argument;
	int count = 0;

	for_each_subsystem(subsystem, &host->topology)
		count += subsystem->live != 0;
	return count;
}

unsigned host_reached_subsystems(struct host *host)
{
	return (unsigned)fiber_call(host->runtime.loop, count_reached, host);
}

struct reaching {
	struct host *host;
	unsigned count;
	struct error *error;
};

/* Whether every path of the subsystems that are not reached has failed. Then it says how. */
static bool all_have_failed(const struct host *host, struct error *error)
{
	for_each_subsystem(subsystem, &host->topology) {
		for (unsigned i = 0; i < subsystem->path_count && !subsystem->live; i++) {
			const struct ctrl *ctrl = ctrl_at(subsystem, i);

			if (!ctrl->attempted && ctrl->state != CTRL_GIVEN_UP)
				return false;
			if (ctrl->error.code)
				*error = ctrl->error;
		}
	}
	return true;
}

static int await_reached(void *argument)
{
	const struct reaching *reaching = argument;
	struct host *host = reaching->host;

	error_format(reaching->error, -ENOTCONN, "no path is up");
	while ((unsigned)count_reached(host) < reaching->count) {
		if (all_have_failed(host, reaching->error))
			return reaching->error->code;
		fiber_wait(&host->runtime.changed, NEVER);
	}
	return 0;
}

int host_await_subsystems(struct host *host, unsigned count, struct error *error)
{
	return fiber_call(host->runtime.loop, await_reached,
			  &(struct reaching){ host, count, error });
}
