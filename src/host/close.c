/* Ending a host: drain, flush, shut down, and account for anything that was lost. */
#include <inttypes.h>

#include "host/internal.h"
#include "host/succession.h"

struct closing {
	struct host *host;
	uint64_t patience;
	bool has_successor;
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
	for (unsigned i = 0; i < host->runtime.worker_count; i++)
		fiber_call(host->runtime.workers[i].loop, await_idle, &host->runtime.workers[i]);
}

static int flush_all(void *topology)
{
	topology_flush(topology);
	return 0;
}

static void drop_everything(struct host *host)
{
	host->runtime.aborting = true;
	for_each_subsystem(subsystem, &host->topology) {
		for (unsigned i = 0; i < subsystem->path_count; i++)
			association_cancel(&ctrl_at(subsystem, i)->association);
	}
	for_each_discovery_ctrl(ctrl, &host->discovery)
		discovery_ctrl_stop(ctrl);
	runtime_kick(&host->runtime);
}

void host_abort(struct host *host)
{
	/* What it fails is not kept, so a successor could take the ending for a clean one. */
	if (host->runtime.kept)
		host->runtime.kept->header->is_incomplete = true;
	drop_everything(host);
}

static void on_deadline(struct loop_timer *timer)
{
	struct closing *closing = container_of(timer, struct closing, deadline);

	if (closing->has_successor)
		drop_everything(closing->host);
	else
		host_abort(closing->host);
}

static int start_clock(void *argument)
{
	struct closing *closing = argument;
	struct loop *loop = closing->host->runtime.loop;

	closing->deadline.fire = on_deadline;
	loop_timer_set(loop, &closing->deadline, time_after(loop_now(loop), closing->patience));
	return 0;
}

struct tally {
	struct ns *first;
	unsigned count;
};

static void count_if(struct tally *tally, struct ns *ns, bool counts)
{
	if (counts && !tally->count++)
		tally->first = ns;
}

/* One that was removed or replaced has taken its unflushed writes along. */
static void count_namespaces(struct host *host, struct tally *unflushed, struct tally *damaged)
{
	for_each_subsystem(subsystem, &host->topology) {
		for (size_t i = 0; i < subsystem->namespace_count; i++) {
			struct ns *ns = subsystem->namespaces[i];

			count_if(unflushed, ns, ns->log.has_writes);
			count_if(damaged, ns, losses_remain(&ns->losses));
		}
		for (struct ns *ns = subsystem->replaced; ns; ns = ns->next_replaced) {
			count_if(unflushed, ns, ns->log.has_writes);
			count_if(damaged, ns, losses_remain(&ns->losses));
		}
	}
}

static void tell_of_losses(const struct tally *damaged, struct error *error)
{
	struct lost_ranges ranges = losses_ranges(&damaged->first->losses);

	error_prefix(error, "%s%s lost acknowledged writes%s%.400s; ",
		     ns_name(damaged->first).string, damaged->count > 1 ? " and others" : "",
		     ranges.count ? ", in " : "",
		     ranges.count ? lost_ranges_text(&ranges).string : "");
}

static int account(void *argument)
{
	const struct closing *closing = argument;
	struct host *host = closing->host;
	struct error *error = closing->error;
	uint64_t aborted = host->topology.aborted_writes;
	uint64_t ghost_time = host->topology.ghosts_until -
			      MIN(host->topology.ghosts_until, loop_now(host->runtime.loop));
	struct tally unflushed = { 0 };
	struct tally damaged = { 0 };

	count_namespaces(host, &unflushed, &damaged);
	if (!unflushed.count && !damaged.count && !aborted && !ghost_time)
		return 0;
	error_format(error, -EIO, "check the data once the target is back");
	if (ghost_time)
		error_prefix(error,
			     "a lost write may still land, so let nobody write for %" PRIu64 " s; ",
			     (ghost_time + SECOND - 1) / SECOND);
	if (damaged.count)
		tell_of_losses(&damaged, error);
	if (unflushed.count)
		error_prefix(
			error,
			"%s%s could not be flushed, so writes since the last fsync may be lost; ",
			ns_name(unflushed.first).string, unflushed.count > 1 ? " and others" : "");
	if (aborted)
		error_prefix(error, "%" PRIu64 " write%s in progress failed; ", aborted,
			     aborted > 1 ? "s" : "");
	return -EIO;
}

static int stop_all(void *argument)
{
	struct closing *closing = argument;
	struct host *host = closing->host;

	host->runtime.stopping = true;
	host->topology.watcher = NULL;
	for_each_subsystem(subsystem, &host->topology) {
		for (unsigned i = 0; i < subsystem->path_count; i++)
			ctrl_stop(ctrl_at(subsystem, i));
	}
	for_each_discovery_ctrl(ctrl, &host->discovery)
		discovery_ctrl_stop(ctrl);
	while (host->runtime.fibers)
		fiber_wait(&host->runtime.changed, NEVER);
	loop_timer_stop(&closing->deadline);
	return 0;
}

int host_close(struct host *host, uint64_t patience, struct error *error)
{
	struct closing closing = { .host = host, .patience = patience, .error = error };

	host->closing = true;
	fiber_call(host->runtime.loop, start_clock, &closing);
	exclusive_close(&host->exclusive);
	/* The first flush is for the namespaces that are well, should another hold the drain up. */
	for (unsigned pass = 0; pass < 2; pass++) {
		fiber_call(host->runtime.loop, flush_all, &host->topology);
		drain(host);
	}
	fiber_call(host->runtime.loop, stop_all, &closing);
	/* A path that failed at the last moment may have started a read-back. */
	drain(host);
	return fiber_call(host->runtime.loop, account, &closing);
}

void host_leave(struct host *host, uint64_t patience)
{
	struct closing closing = { .host = host, .patience = patience, .has_successor = true };

	host->closing = true;
	fiber_call(host->runtime.loop, start_clock, &closing);
	fiber_call(host->runtime.loop, stop_all, &closing);
}
