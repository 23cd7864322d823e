#include "multipath/ghost.h"

#include "multipath/decide.h"
#include "multipath/subsystem.h"

void ghost_note(struct ghost *ghost, struct path *path)
{
	const struct association *association = &path->ctrl.association;
	/* Not the round's time, which may be from before the connection was closed. */
	uint64_t until = path->ctrl.runtime->world->now() +
			 ghost_time(&association->info, association->keep_alive);

	raise_to(&path->ghosts.until, until);
	ghost_merge(ghost, &(struct ghost){ until, PATH_BIT(path->index) });
}

uint64_t ghost_end(struct ghost *ghost, const struct subsystem *subsystem)
{
	uint64_t latest = 0;

	for_each_path(index, ghost->paths)
		latest = MAX(latest, subsystem->paths[index]->ghosts.until);
	ghost->until = MIN(ghost->until, latest);
	return ghost->until;
}

void ghosts_path_is_live(struct path *path)
{
	const struct association *association = &path->ctrl.association;
	struct path_ghosts *ghosts = &path->ghosts;

	ghosts->inherited_until = ghosts->until;
	ghosts->is_lost = false;
	ghosts->latest.cntlid = association->cntlid;
	ghosts->latest.endpoint = association->queue.connection.config.endpoint;
	ghosts->latest.ghost_time = ghost_time(&association->info, association->keep_alive);
	ghosts->latest.quiesce_time = association->info.quiesce_time;
	memcpy(ghosts->latest.serial, association->info.serial, sizeof(ghosts->latest.serial));
}

struct ghost ghost_of_dead_server(struct subsystem *subsystem, uint64_t death)
{
	struct ghost ghost = { 0 };

	for (unsigned i = 0; i < subsystem->path_count; i++) {
		struct path_ghosts *ghosts = &subsystem->paths[i]->ghosts;

		if (!ghosts->is_lost)
			continue;
		ghosts->until = MAX(ghosts->inherited_until, death + ghosts->latest.ghost_time);
		ghost_merge(&ghost, &(struct ghost){ ghosts->until, PATH_BIT(i) });
	}
	return ghost;
}

/*
 * No two controllers of a subsystem have one ID, and none has two associations. So being given the
 * same ID, at the same place, proves that the old one has ended. A hang-up or a new ID does not.
 */
static bool succeeds_lost_one(const struct path *path)
{
	const struct association *association = &path->ctrl.association;
	const struct endpoint *endpoint = &association->queue.connection.config.endpoint;
	const struct path_ghosts *ghosts = &path->ghosts;

	return ghosts->is_lost && association->cntlid == ghosts->latest.cntlid &&
	       strcmp(association->info.serial, ghosts->latest.serial) == 0 &&
	       memcmp(&endpoint->storage, &ghosts->latest.endpoint.storage, endpoint->length) == 0;
}

/* No worker can note a ghost meanwhile, since the path is not live. */
void ghosts_meet_successor(struct path *path)
{
	struct runtime *runtime = path->ctrl.runtime;
	struct path_ghosts *ghosts = &path->ghosts;
	uint64_t until =
		MAX(ghosts->inherited_until, runtime->world->now() + ghosts->latest.quiesce_time);

	if (!succeeds_lost_one(path) || until >= ghosts->until)
		return;
	ghosts->until = until;
	runtime_log(runtime, LOG_NOTICE,
		    "%s: controller %u is ours anew, so its lost writes need not be waited out",
		    path->ctrl.name.string, ghosts->latest.cntlid);
	runtime_kick(runtime);
}
