/* Connecting a host: start every path, wait for the outcome, and number the subsystems. */
#include <string.h>

#include "host/internal.h"
#include "host/succession.h"
#include "multipath/keep.h"
#include "multipath/restore.h"

/* Once every subsystem has an outcome, its slower paths get this long before we go on. */
#define STRAGGLER_WAIT SECOND

struct attempt {
	struct host *host;
	const struct target *targets;
	size_t count;
	struct error *error;
};

static bool is_path(const struct target *target)
{
	return *target->subnqn && !target->discovers;
}

static bool is_path_by_name(const struct target *target)
{
	return is_path(target) && address_is_name(&target->address);
}

static int start_rest(struct host *host, const struct target *target, struct error *error)
{
	int rc;

	if (!is_path(target))
		return discovery_ctrl_add(&host->discovery, target, NULL, true, error);
	rc = is_path_by_name(target) ? 0 : topology_add_path(&host->topology, target, true, error);
	return rc ? rc : discovery_ctrl_add_beside(&host->discovery, target, error);
}

static bool all_reported(struct host *host, bool every_path)
{
	if (!discovery_has_reported(&host->discovery))
		return false;
	for_each_subsystem(subsystem, &host->topology) {
		for (unsigned i = 0; i < subsystem->path_count; i++) {
			if (!ctrl_at(subsystem, i)->attempted && (every_path || !subsystem->live))
				return false;
		}
	}
	return true;
}

/* Paths by name get a head start: once we know where a name leads, its address is no new path. */
static int start_all(const struct attempt *attempt)
{
	struct host *host = attempt->host;
	uint64_t deadline = loop_now(host->runtime.loop) + STRAGGLER_WAIT;
	int rc = 0;

	for (size_t i = 0; i < attempt->count && !rc; i++) {
		if (is_path_by_name(&attempt->targets[i]))
			rc = topology_add_path(&host->topology, &attempt->targets[i], true,
					       attempt->error);
	}
	while (!rc && !all_reported(host, true) && fiber_wait(&host->runtime.changed, deadline))
		continue;
	for (size_t i = 0; i < attempt->count && !rc; i++)
		rc = start_rest(host, &attempt->targets[i], attempt->error);
	return rc;
}

static void await_outcome(struct host *host)
{
	uint64_t deadline;

	while (!all_reported(host, false))
		fiber_wait(&host->runtime.changed, NEVER);
	deadline = loop_now(host->runtime.loop) + STRAGGLER_WAIT;
	while (!all_reported(host, true) && fiber_wait(&host->runtime.changed, deadline))
		continue;
}

/* With no path at all, the first failure is the error. The others are warnings. */
static void report_failure(struct host *host, const struct error *failure, struct error *error)
{
	if (!failure->code)
		return;
	if (error && !error->code)
		*error = *failure;
	else
		runtime_log(&host->runtime, LOG_WARNING, "%s", failure->text);
}

static int check_paths(struct host *host, struct error *error)
{
	bool connected = false;

	for_each_subsystem(subsystem, &host->topology)
		connected |= subsystem->live != 0;
	error->code = 0;
	for_each_subsystem(subsystem, &host->topology) {
		for (unsigned i = 0; i < subsystem->path_count; i++) {
			if (ctrl_at(subsystem, i)->state != CTRL_LIVE)
				report_failure(host, &ctrl_at(subsystem, i)->error,
					       connected ? NULL : error);
		}
	}
	for_each_discovery_ctrl(ctrl, &host->discovery)
		report_failure(host, &ctrl->error, connected ? NULL : error);
	if (connected || error->code)
		return error->code;
	return error_set(error, -ENOENT,
			 "the target lists no subsystem that host %s can use; check that one is "
			 "published on this port and allows this host",
			 host->runtime.options.hostnqn);
}

static int check_named_namespace(struct host *host, const struct target *target,
				 struct error *error)
{
	struct subsystem *subsystem = subsystem_find(&host->topology, target->subnqn);
	const struct ns *ns = subsystem ? ns_find(subsystem, target->nsid) : NULL;

	if (!subsystem || !subsystem->live || (ns && ns->state == NS_PRESENT))
		return 0;
	return error_set(
		error, -ENOENT,
		"%s has no namespace %u; 'nvmefuse list' without the NSID shows those that it has",
		subsystem->name.string, target->nsid);
}

static int connect_all(void *argument)
{
	struct attempt *attempt = argument;
	struct host *host = attempt->host;
	unsigned number = 0;
	int rc = start_all(attempt);

	if (rc)
		return rc;
	await_outcome(host);
	rc = check_paths(host, attempt->error);
	for (size_t i = 0; i < attempt->count && !rc; i++) {
		if (attempt->targets[i].nsid)
			rc = check_named_namespace(host, &attempt->targets[i], attempt->error);
	}
	for_each_subsystem(subsystem, &host->topology) {
		subsystem->number = number++;
		subsystem_keep(subsystem);
	}
	host->runtime.connected = !rc;
	return rc;
}

int host_connect(struct host *host, const struct target *targets, size_t count, struct error *error)
{
	struct attempt attempt = { host, targets, count, error };
	int rc = runtime_start_workers(&host->runtime, error);

	if (rc)
		return rc;
	return fiber_call(host->runtime.loop, connect_all, &attempt);
}

/* It does not wait, so what the targets name is wanted before any path is scanned. */
static int resume_all(void *argument)
{
	struct attempt *attempt = argument;
	struct host *host = attempt->host;
	int rc = topology_resume(&host->topology, attempt->error);

	for (size_t i = 0; i < attempt->count && !rc; i++) {
		const struct target *target = &attempt->targets[i];

		if (is_path_by_name(target))
			rc = topology_add_path(&host->topology, target, true, attempt->error);
		if (!rc)
			rc = start_rest(host, target, attempt->error);
	}
	return rc;
}

int host_resume(struct host *host, const struct target *targets, size_t count, struct error *error)
{
	return fiber_call(host->runtime.loop, resume_all,
			  &(struct attempt){ host, targets, count, error });
}
