#include "host/subsystem.h"

#include <stdlib.h>

#include "host/ctrl.h"
#include "host/namespace.h"

struct subsystem *subsystem_find(struct host *host, const char *nqn)
{
	list_for_each(subsystem, &host->subsystems, struct subsystem, link) {
		if (strcmp(subsystem->nqn, nqn) == 0)
			return subsystem;
	}
	return NULL;
}

static int create(struct host *host, const char *nqn, struct subsystem **created,
		  struct error *error)
{
	struct list *before = host->subsystems.prev;
	struct subsystem *subsystem;

	if (host->subsystem_count == MAX_SUBSYSTEMS)
		return error_set(error, -E2BIG,
				 "there are more than the limit of %d subsystems; name the ones "
				 "that you need",
				 MAX_SUBSYSTEMS);
	subsystem = calloc(1, sizeof(*subsystem));
	if (!subsystem)
		return error_no_memory(error);
	subsystem->host = host;
	subsystem->number = host->subsystem_count++;
	subsystem->name = text_escape(nqn);
	text_copy(subsystem->nqn, sizeof(subsystem->nqn), nqn);
	while (!host->settled && before != &host->subsystems &&
	       strcmp(container_of(before, struct subsystem, link)->nqn, nqn) > 0)
		before = before->prev;
	list_insert_after(before, &subsystem->link);
	*created = subsystem;
	return 0;
}

bool subsystem_wants(const struct subsystem *subsystem, uint32_t nsid)
{
	for (size_t i = 0; i < subsystem->wanted_count; i++) {
		if (subsystem->wanted[i] == nsid)
			return true;
	}
	return subsystem->wants_all;
}

static int want(struct subsystem *subsystem, uint32_t nsid, struct error *error)
{
	if (nsid ? subsystem_wants(subsystem, nsid) : subsystem->wants_all)
		return 0;
	if (nsid) {
		uint32_t *wanted = reallocarray(subsystem->wanted, subsystem->wanted_count + 1,
						sizeof(*wanted));

		if (!wanted)
			return error_no_memory(error);
		wanted[subsystem->wanted_count++] = nsid;
		subsystem->wanted = wanted;
	} else {
		subsystem->wants_all = true;
	}
	for (unsigned i = 0; i < subsystem->path_count; i++)
		ctrl_suspect(subsystem->paths[i], NOTICE_NAMESPACES);
	return 0;
}

static struct ctrl *find_path(const struct subsystem *subsystem, const struct target *target)
{
	for (unsigned i = 0; i < subsystem->path_count; i++) {
		struct ctrl *ctrl = subsystem->paths[i];

		if (address_equal(&ctrl->admin.target.address, &target->address) &&
		    options_same_origin(ctrl->admin.options,
					host_options_for(subsystem->host, target)) &&
		    (target->cntlid >= CNTLID_FIRST_RESERVED ||
		     target->cntlid == ctrl->admin.target.cntlid))
			return ctrl;
	}
	return NULL;
}

int subsystem_add_path(struct host *host, const struct target *target, bool wanted,
		       struct error *error)
{
	struct subsystem *subsystem = subsystem_find(host, target->subnqn);
	struct ctrl *ctrl;
	int rc = 0;

	if (!subsystem && !wanted)
		return 0;
	if (!subsystem)
		rc = create(host, target->subnqn, &subsystem, error);
	if (!rc && wanted)
		rc = want(subsystem, target->nsid, error);
	if (rc)
		return rc;
	ctrl = find_path(subsystem, target);
	if (ctrl)
		return ctrl_revive(ctrl, error);
	if (subsystem->path_count == MAX_PATHS)
		return error_set(
			error, -E2BIG,
			"%s has more than the limit of %d paths; name the ones that you need",
			subsystem->name.string, MAX_PATHS);
	ctrl = ctrl_create(subsystem, target);
	return ctrl ? ctrl_revive(ctrl, error) : error_no_memory(error);
}

void subsystem_publish(struct subsystem *subsystem)
{
	for (size_t i = 0; i < subsystem->namespace_count; i++)
		ns_publish(subsystem->namespaces[i]);
	host_kick(subsystem->host);
}

void subsystem_doubt_cache(struct subsystem *subsystem, const struct ctrl *lost)
{
	bool held = false;

	for (size_t i = 0; i < subsystem->namespace_count; i++)
		held |= ns_doubt(subsystem->namespaces[i], PATH_BIT(lost->index));
	if (!held || subsystem->host->aborting)
		return;
	subsystem->possible_losses++;
	host_log(subsystem->host, LOG_WARNING,
		 "%s was lost while it held unflushed writes to %s; they will be read back",
		 lost->name.string, subsystem->name.string);
}

void subsystem_destroy(struct subsystem *subsystem)
{
	for (unsigned i = 0; i < subsystem->path_count; i++)
		ctrl_destroy(subsystem->paths[i]);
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
