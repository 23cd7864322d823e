/*
 * Subsystems, and the paths to them. The control thread owns these, and frees nothing before the
 * host ends, so workers can keep pointers without counting.
 */
#pragma once

#include "ctrl/ctrl.h"
#include "multipath/ghost.h"
#include "multipath/ns_event.h"
#include "util/path_set.h"

#define MAX_NAMESPACES 4096
#define MAX_SUBSYSTEMS 1024

/* All of a host's subsystems. */
struct topology {
	struct runtime *runtime;
	struct list subsystems; /* by number, which for those found at first is by NQN */
	unsigned subsystem_count;

	ns_watcher *watcher;
	void *watcher_context;

	_Atomic size_t log_memory;   /* of all the namespaces' write logs */
	struct loop_task flush_task; /* flushes every namespace in the background */

	struct ns **restored; /* by their records in the kept state */
	uint32_t restored_count;

	/* What an abort has left behind. */
	_Atomic uint64_t aborted_writes;
	_Atomic uint64_t ghosts_until; /* a lost write may land as late as this */
};

/* One way to a subsystem, with whichever controller answers there. */
struct path {
	struct ctrl ctrl;
	struct subsystem *subsystem;
	unsigned index;
	struct error scan_error; /* of a namespace that the latest scan could not identify */
	uint64_t rescan_pause;
	struct path_ghosts ghosts;
	struct kept_path *kept; /* or NULL */
};

struct subsystem {
	struct list link;
	struct topology *topology;
	struct runtime *runtime;
	unsigned number;
	char nqn[NQN_MAX_LENGTH + 1];
	struct text name; /* the NQN, escaped */

	struct path *paths[MAX_PATHS];
	unsigned path_count;
	uint64_t live;	   /* set of paths */
	uint64_t given_up; /* set of paths */

	struct ns **namespaces; /* by NSID, removed ones too */
	size_t namespace_count;
	struct ns *replaced; /* a chain of the stale ones */

	bool wants_all;
	uint32_t *wanted; /* otherwise, the NSIDs that TARGETs named */
	size_t wanted_count;

	uint64_t possible_losses;    /* times that a path was lost while it held unflushed writes */
	struct kept_subsystem *kept; /* or NULL */
};

#define for_each_subsystem(subsystem, topology) \
	list_for_each(subsystem, &(topology)->subsystems, struct subsystem, link)

static inline struct ctrl *ctrl_at(const struct subsystem *subsystem, uint64_t index)
{
	return &subsystem->paths[index]->ctrl;
}

struct subsystem *subsystem_find(const struct topology *topology, const char *nqn);
int subsystem_create(struct topology *topology, const char *nqn, struct subsystem **subsystem,
		     struct error *error);

/* Which namespaces get files. An @nsid of 0 stands for all. */
int subsystem_want(struct subsystem *subsystem, uint32_t nsid, struct error *error);
bool subsystem_wants(const struct subsystem *subsystem, uint32_t nsid);

/* Has these paths read their namespaces again. */
void subsystem_suspect(const struct subsystem *subsystem, uint64_t paths);
