#include "multipath/path.h"

#include <stdlib.h>

#include "multipath/keep.h"
#include "multipath/scan.h"
#include "multipath/unflushed.h"

static struct path *path_of(struct ctrl *ctrl)
{
	return container_of(ctrl, struct path, ctrl);
}

static void publish(struct subsystem *subsystem)
{
	for (size_t i = 0; i < subsystem->namespace_count; i++)
		ns_publish(subsystem->namespaces[i]);
	runtime_kick(subsystem->runtime);
}

/* Two controllers with one ID are in two subsystems that share an NQN, and perhaps two disks. */
static int admit(struct ctrl *ctrl, struct error *error)
{
	const struct subsystem *subsystem = path_of(ctrl)->subsystem;

	for_each_path(index, subsystem->live) {
		const struct ctrl *other = ctrl_at(subsystem, index);

		if (other->association.cntlid == ctrl->association.cntlid)
			return error_set(error, -EEXIST,
					 "controller %u is also the one at %s; if both serve one "
					 "subsystem, give them separate ranges of controller IDs",
					 ctrl->association.cntlid, other->name.string);
		if (!other->association.info.many_controllers)
			return error_set(
				error, -EEXIST,
				"the subsystem has only one controller, which is in use through %s",
				other->name.string);
	}
	ghosts_meet_successor(path_of(ctrl));
	return 0;
}

static int scan(struct ctrl *ctrl, uint32_t notices, struct error *error)
{
	struct path *path = path_of(ctrl);
	int rc = notices & NOTICE_NAMESPACES ? scan_namespaces(path, error) : scan_ana(path, error);

	/* Even a path that is down again, or not yet back, may have changed what others serve. */
	if (ctrl->associations)
		publish(path->subsystem);
	return rc;
}

static void on_state_changed(struct ctrl *ctrl)
{
	struct subsystem *subsystem = path_of(ctrl)->subsystem;
	uint64_t bit = PATH_BIT(path_of(ctrl)->index);

	if (ctrl->state == CTRL_LIVE)
		ghosts_path_is_live(path_of(ctrl));
	subsystem->live = (subsystem->live & ~bit) | (ctrl->state == CTRL_LIVE ? bit : 0);
	subsystem->given_up =
		(subsystem->given_up & ~bit) | (ctrl->state == CTRL_GIVEN_UP ? bit : 0);
	/* One that is given up because we leave is as good as ever for a successor. */
	if (!ctrl->runtime->stopping || ctrl->state == CTRL_LIVE)
		path_keep(path_of(ctrl));
	publish(subsystem);
	/* A path that disagreed with this one about a namespace may now have its way. */
	if (ctrl->state == CTRL_GIVEN_UP)
		subsystem_suspect(subsystem, subsystem->live);
}

static void on_lost(struct ctrl *ctrl)
{
	struct subsystem *subsystem = path_of(ctrl)->subsystem;
	bool held = false;

	path_of(ctrl)->ghosts.is_lost = true;
	for (size_t i = 0; i < subsystem->namespace_count; i++)
		held |= ns_doubt(subsystem->namespaces[i], PATH_BIT(path_of(ctrl)->index));
	if (!held || ctrl->runtime->aborting)
		return;
	subsystem->possible_losses++;
	subsystem_keep(subsystem);
	runtime_log(ctrl->runtime, LOG_WARNING,
		    "%s was lost while it held unflushed writes to %s; they will be read back",
		    ctrl->name.string, subsystem->name.string);
}

struct path *path_create(struct subsystem *subsystem, const struct target *target)
{
	static const struct ctrl_owner owner = {
		.admit = admit,
		.scan = scan,
		.state_changed = on_state_changed,
		.lost = on_lost,
	};
	struct path *path = calloc(1, sizeof(*path));

	if (!path || ctrl_init(&path->ctrl, subsystem->runtime, target, &owner)) {
		free(path);
		return NULL;
	}
	path->subsystem = subsystem;
	path->index = subsystem->path_count++;
	subsystem->paths[path->index] = path;
	return path;
}

void path_destroy(struct path *path)
{
	ctrl_destroy(&path->ctrl);
	free(path);
}
