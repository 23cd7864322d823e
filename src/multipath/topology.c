#include "multipath/topology.h"

#include <stdlib.h>

#include "multipath/attach.h"
#include "multipath/keep.h"
#include "multipath/path.h"
#include "multipath/unflushed.h"
#include "options/security.h"

void topology_flush(struct topology *topology)
{
	for_each_subsystem(subsystem, topology) {
		for (size_t i = 0; i < subsystem->namespace_count; i++) {
			if (subsystem->namespaces[i]->log.has_writes)
				ns_want_flush(subsystem->namespaces[i]);
		}
	}
}

static void on_flush_wanted(struct loop_task *task)
{
	topology_flush(container_of(task, struct topology, flush_task));
}

void topology_init(struct topology *topology, struct runtime *runtime)
{
	*topology = (struct topology){ .runtime = runtime, .flush_task.run = on_flush_wanted };
	list_init(&topology->subsystems);
}

static void destroy_subsystem(struct subsystem *subsystem)
{
	for (unsigned i = 0; i < subsystem->path_count; i++)
		path_destroy(subsystem->paths[i]);
	for (size_t i = 0; i < subsystem->namespace_count; i++)
		ns_destroy(subsystem->namespaces[i]);
	while (subsystem->replaced) {
		struct ns *ns = subsystem->replaced;

		subsystem->replaced = ns->next_replaced;
		ns_destroy(ns);
	}
	free(subsystem->namespaces);
	free(subsystem->wanted);
	free(subsystem);
}

void topology_destroy(struct topology *topology)
{
	while (!list_empty(&topology->subsystems))
		destroy_subsystem(list_pop(&topology->subsystems, struct subsystem, link));
	free(topology->restored);
}

int topology_watch(struct topology *topology, ns_watcher *watcher, void *context)
{
	topology->watcher = watcher;
	topology->watcher_context = context;
	for_each_subsystem(subsystem, topology) {
		for (size_t i = 0; i < subsystem->namespace_count; i++) {
			struct ns *ns = subsystem->namespaces[i];

			if (ns->state == NS_PRESENT && ns_announce(ns, NS_ADDED))
				return -ENOMEM;
		}
	}
	return 0;
}

/* Two entries of a configuration can meet at one path by ways that no file shows. */
static void check_security(const struct subsystem *subsystem, const struct target *target)
{
	if (!security_is_wanted(runtime_options_for(subsystem->runtime, target)))
		return;
	for (unsigned i = 0; i < subsystem->path_count; i++) {
		const struct ctrl *ctrl = ctrl_at(subsystem, i);

		if (!security_is_wanted(ctrl->association.options) &&
		    address_equal(&ctrl->association.target.address, &target->address))
			runtime_log(
				subsystem->runtime, LOG_WARNING,
				"%s: %s is used without TLS or a secret, although another entry "
				"has them; give both entries the same options",
				ctrl->name.string, subsystem->name.string);
	}
}

static struct path *find_path(const struct subsystem *subsystem, const struct target *target)
{
	for (unsigned i = 0; i < subsystem->path_count; i++) {
		const struct association *known = &ctrl_at(subsystem, i)->association;

		if (address_equal(&known->target.address, &target->address) &&
		    options_same_origin(known->options,
					runtime_options_for(subsystem->runtime, target)) &&
		    (target->cntlid >= CNTLID_FIRST_RESERVED ||
		     target->cntlid == known->target.cntlid))
			return subsystem->paths[i];
	}
	return NULL;
}

static int start_path(struct subsystem *subsystem, struct target target, struct error *error)
{
	struct path *path;

	target.discovers = false;
	if (!*target.address.service)
		strcpy(target.address.service, NVME_PORT);
	check_security(subsystem, &target);
	path = find_path(subsystem, &target);
	if (!path && subsystem->path_count == MAX_PATHS)
		return error_set(
			error, -E2BIG,
			"%s has more than the limit of %d paths; name the ones that you need",
			subsystem->name.string, MAX_PATHS);
	if (!path)
		path = path_create(subsystem, &target);
	if (!path)
		return error_no_memory(error);
	path_keep(path);
	return ctrl_revive(&path->ctrl, error);
}

int topology_add_path(struct topology *topology, const struct target *target, bool wanted,
		      struct error *error)
{
	struct subsystem *subsystem = subsystem_find(topology, target->subnqn);
	int rc = 0;

	if (!subsystem && !wanted)
		return 0;
	if (!subsystem)
		rc = subsystem_create(topology, target->subnqn, &subsystem, error);
	if (rc)
		return rc;
	if (wanted)
		rc = subsystem_want(subsystem, target->nsid, error);
	subsystem_keep(subsystem);
	return rc ? rc : start_path(subsystem, *target, error);
}
