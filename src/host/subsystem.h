/* An NVM subsystem: its paths, and the namespaces that they lead to. */
#pragma once

#include "host/host.h"
#include "host/path_set.h"

#define MAX_NAMESPACES 4096
#define MAX_SUBSYSTEMS 1024

struct ctrl;

/* Nothing here is freed before the host is, so workers can keep pointers without counting. */
struct subsystem {
	struct list link;
	struct host *host;
	unsigned number;
	char nqn[NQN_MAX_LENGTH + 1];
	struct text name; /* the NQN, escaped */

	struct ctrl *paths[MAX_PATHS];
	unsigned path_count;
	uint64_t live;	   /* set of paths */
	uint64_t given_up; /* set of paths */

	struct ns **namespaces; /* by NSID, removed ones too */
	size_t namespace_count;
	struct ns *replaced; /* a chain of the stale ones */

	bool wants_all;
	uint32_t *wanted; /* otherwise, the NSIDs that TARGETs named */
	size_t wanted_count;

	uint64_t possible_losses; /* times that a path was lost while it held unflushed writes */
};

struct subsystem *subsystem_find(struct host *host, const char *nqn);

/*
 * Starts a path, unless it is already running. With @wanted the target's namespaces get files,
 * and its subsystem is created if need be. Without, an unknown subsystem is passed over.
 */
int subsystem_add_path(struct host *host, const struct target *target, bool wanted,
		       struct error *error);

bool subsystem_wants(const struct subsystem *subsystem, uint32_t nsid);

/* Tells the workers of a change in the paths' states. */
void subsystem_publish(struct subsystem *subsystem);

/* A path was lost, and all its commands have come back: doubts the writes that it held. */
void subsystem_doubt_cache(struct subsystem *subsystem, const struct ctrl *lost);

void subsystem_destroy(struct subsystem *subsystem);
