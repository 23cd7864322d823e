/* The first connection: start every path, wait for the outcome, and number the subsystems. */
#include <string.h>

#include "host/ctrl.h"
#include "host/enlist.h"
#include "host/finder.h"
#include "host/namespace.h"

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
		return finder_add(host, target, NULL, true, error);
	rc = is_path_by_name(target) ? 0 : enlist_path(host, target, true, error);
	return rc ? rc : finder_add_beside(host, target, error);
}

static bool all_reported(struct host *host, bool every_path)
{
	list_for_each(finder, &host->finders, struct finder, link) {
		if (!finder->attempted)
			return false;
	}
	list_for_each(subsystem, &host->subsystems, struct subsystem, link) {
		for (unsigned i = 0; i < subsystem->path_count; i++) {
			if (!subsystem->paths[i]->attempted && (every_path || !subsystem->live))
				return false;
		}
	}
	return true;
}

/* Paths by name get a head start: once we know where a name leads, its address is no new path. */
static int start_all(const struct attempt *attempt)
{
	struct host *host = attempt->host;
	uint64_t deadline = loop_now(host->loop) + STRAGGLER_WAIT;
	int rc = 0;

	for (size_t i = 0; i < attempt->count && !rc; i++) {
		if (is_path_by_name(&attempt->targets[i]))
			rc = enlist_path(host, &attempt->targets[i], true, attempt->error);
	}
	while (!rc && !all_reported(host, true) && fiber_wait(&host->changed, deadline))
		continue;
	for (size_t i = 0; i < attempt->count && !rc; i++)
		rc = start_rest(host, &attempt->targets[i], attempt->error);
	return rc;
}

static void await_outcome(struct host *host)
{
	uint64_t deadline;

	while (!all_reported(host, false))
		fiber_wait(&host->changed, NEVER);
	deadline = loop_now(host->loop) + STRAGGLER_WAIT;
	while (!all_reported(host, true) && fiber_wait(&host->changed, deadline))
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
		host_log(host, LOG_WARNING, "%s", failure->text);
}

static int check_paths(struct host *host, struct error *error)
{
	bool connected = false;

	list_for_each(subsystem, &host->subsystems, struct subsystem, link)
		connected |= subsystem->live != 0;
	error->code = 0;
	list_for_each(subsystem, &host->subsystems, struct subsystem, link) {
		for (unsigned i = 0; i < subsystem->path_count; i++) {
			if (subsystem->paths[i]->state != CTRL_LIVE)
				report_failure(host, &subsystem->paths[i]->error,
					       connected ? NULL : error);
		}
	}
	list_for_each(finder, &host->finders, struct finder, link)
		report_failure(host, &finder->error, connected ? NULL : error);
	if (connected || error->code)
		return error->code;
	return error_set(error, -ENOENT,
			 "the target lists no subsystem that host %s can use; check that one is "
			 "published on this port and allows this host",
			 host->options.hostnqn);
}

static int check_named_namespace(struct host *host, const struct target *target,
				 struct error *error)
{
	struct subsystem *subsystem = subsystem_find(host, target->subnqn);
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
	list_for_each(subsystem, &host->subsystems, struct subsystem, link)
		subsystem->number = number++;
	host->settled = !rc;
	return rc;
}

int host_connect(struct host *host, const struct target *targets, size_t count, struct error *error)
{
	struct attempt attempt = { host, targets, count, error };
	int rc = workers_start(host, error);

	if (rc)
		return rc;
	error_format(error, -ENOMEM, "out of memory");
	return fiber_call(host->loop, connect_all, &attempt);
}
