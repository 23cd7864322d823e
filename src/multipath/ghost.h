/* Writes that were lost with their controller, and may still land. */
#pragma once

#include "loop/endpoint.h"
#include "util/base.h"

struct path;
struct subsystem;

/* Zeroed is none. */
struct ghost {
	uint64_t until; /* at the latest */
	uint64_t paths; /* on which it was lost */
};

/* What a path knows of its own. */
struct path_ghosts {
	_Atomic uint64_t until;

	/* The control thread's. */
	uint64_t inherited_until; /* of the controllers before the latest that has been live */
	bool is_lost;		  /* that latest one */
	struct {
		uint16_t cntlid;
		struct endpoint endpoint;
		char serial[21];
		uint64_t ghost_time;
		uint64_t quiesce_time;
	} latest;
};

/* On a worker, once the connection that had the write is closed. */
void ghost_note(struct ghost *ghost, struct path *path);

/* When it can land no more. That may come sooner than at first, with a kick, but never later. */
uint64_t ghost_end(struct ghost *ghost, const struct subsystem *subsystem);

static inline void ghost_merge(struct ghost *ghost, const struct ghost *other)
{
	ghost->until = MAX(ghost->until, other->until);
	ghost->paths |= other->paths;
}

/* On the control thread: the path's controller is live, or has a successor. */
void ghosts_path_is_live(struct path *path);
void ghosts_meet_successor(struct path *path);

/* Before any path has started: the ghost of whatever a server that is dead by @death had sent. */
struct ghost ghost_of_dead_server(struct subsystem *subsystem, uint64_t death);
