#include "host/snapshot.h"

#include <stdlib.h>

#include "host/internal.h"
#include "multipath/decide.h"

static void add_up(struct io_totals *totals, const struct io_counters *counters)
{
	totals->commands += counters->commands;
	totals->bytes += counters->bytes;
	totals->time += counters->time;
}

static void copy_counters(const struct ctrl *ctrl, struct path_snapshot *path)
{
	for (unsigned i = 0; i < ctrl->runtime->worker_count; i++) {
		const struct io_queue_counters *counters = &ctrl->io_queues[i].counters;

		add_up(&path->reads, &counters->reads);
		add_up(&path->writes, &counters->writes);
		add_up(&path->flushes, &counters->flushes);
		path->retries += counters->retries;
		path->errors += counters->errors;
		if (counters->last_status)
			path->last_io_status = (uint16_t)counters->last_status;
	}
}

static void copy_path(const struct path *original, struct path_snapshot *path)
{
	const struct ctrl *ctrl = &original->ctrl;
	uint64_t ghosts_until = original->ghosts.until;
	const struct association *association = &ctrl->association;
	const struct connection *connection = &association->queue.connection;

	*path = (struct path_snapshot){
		.address = association->target.address,
		.state = ctrl_state_name(ctrl),
		.is_live = ctrl->state == CTRL_LIVE,
		.reconnects = ctrl->associations ? ctrl->associations - 1 : 0,
		.last_error = ctrl->error,
		.info = association->info,
		.endpoint = connection->config.endpoint,
		.cntlid = association->cntlid,
		.authenticated = association->authenticated,
		.io_queues = ctrl->io_queue_count,
		.queue_size = ctrl->queue_size,
		.max_transfer = ctrl->max_transfer,
		.keep_alive = association->keep_alive,
		.ghost_periods = ghost_periods(&association->info),
		.ghost_time = ghost_time(&association->info, association->keep_alive),
		.ghost_time_left = ghosts_until - MIN(ghosts_until, loop_now(ctrl->runtime->loop)),
	};
	text_copy(path->hostnqn, sizeof(path->hostnqn), association->options->hostnqn);
	text_copy(path->features, sizeof(path->features), connection->features);
	copy_counters(ctrl, path);
}

static void copy_namespace(struct ns *ns, struct ns_snapshot *copy)
{
	*copy = (struct ns_snapshot){
		.ns = ns,
		.nsid = ns->nsid,
		.identity = ns->identity,
		.size = ns->size,
		.read_only = ns->read_only,
		.unusable = ns->unusable,
		.is_accessible = ns->usable,
		.attached = ns->attached,
		.mismatches = ns->mismatches,
		.write_losses = ns->losses.events,
		.lost = losses_ranges(&ns->losses),
	};
	memcpy(copy->ana, ns->ana, sizeof(copy->ana));
}

/* Each array has room for one more, so that an empty one is not taken for a lack of memory. */
static bool copy_subsystem(const struct subsystem *subsystem, struct subsystem_snapshot *copy)
{
	copy->number = subsystem->number;
	copy->name = subsystem->name;
	copy->possible_losses = subsystem->possible_losses;
	copy->paths = calloc(subsystem->path_count + 1, sizeof(*copy->paths));
	copy->namespaces = calloc(subsystem->namespace_count + 1, sizeof(*copy->namespaces));
	if (!copy->paths || !copy->namespaces)
		return false;
	for (unsigned i = 0; i < subsystem->path_count; i++)
		copy_path(subsystem->paths[i], &copy->paths[copy->path_count++]);
	for (size_t i = 0; i < subsystem->namespace_count; i++) {
		if (subsystem->namespaces[i]->state == NS_PRESENT)
			copy_namespace(subsystem->namespaces[i],
				       &copy->namespaces[copy->namespace_count++]);
	}
	return true;
}

static bool copy_host(struct host *host, struct host_snapshot *snapshot)
{
	snapshot->event_loop = loop_name(host->runtime.workers[0].loop);
	snapshot->subsystems =
		calloc(host->topology.subsystem_count + 1, sizeof(*snapshot->subsystems));
	snapshot->discovery = calloc(host->discovery.ctrl_count + 1, sizeof(*snapshot->discovery));
	if (!snapshot->subsystems || !snapshot->discovery)
		return false;
	for_each_subsystem(subsystem, &host->topology) {
		if (!copy_subsystem(subsystem, &snapshot->subsystems[snapshot->subsystem_count++]))
			return false;
	}
	for_each_discovery_ctrl(ctrl, &host->discovery)
		snapshot->discovery[snapshot->discovery_count++] = (struct discovery_snapshot){
			.address = ctrl->association.target.address,
			.is_connected = queue_works(&ctrl->association.queue),
			.last_error = ctrl->error,
		};
	return true;
}

struct host_snapshot *host_snapshot_here(struct host *host)
{
	struct host_snapshot *snapshot = calloc(1, sizeof(*snapshot));

	if (snapshot && copy_host(host, snapshot))
		return snapshot;
	host_snapshot_free(snapshot);
	return NULL;
}

struct taking {
	struct host *host;
	struct host_snapshot *snapshot;
};

static int take(void *argument)
{
	struct taking *taking = argument;

	taking->snapshot = host_snapshot_here(taking->host);
	return 0;
}

struct host_snapshot *host_snapshot(struct host *host)
{
	struct taking taking = { .host = host };

	fiber_call(host->runtime.loop, take, &taking);
	return taking.snapshot;
}

void host_snapshot_free(struct host_snapshot *snapshot)
{
	if (!snapshot)
		return;
	for (unsigned i = 0; i < snapshot->subsystem_count; i++) {
		free(snapshot->subsystems[i].paths);
		free(snapshot->subsystems[i].namespaces);
	}
	free(snapshot->subsystems);
	free(snapshot->discovery);
	free(snapshot);
}
