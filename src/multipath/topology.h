/* Adding paths, and what concerns all subsystems at once. For the control thread. */
#pragma once

#include "multipath/subsystem.h"

void topology_init(struct topology *topology, struct runtime *runtime);

/* Once the runtime's threads have stopped. */
void topology_destroy(struct topology *topology);

/*
 * Starts a path, named or listed, unless it is already running. With @wanted the target's
 * namespaces get files, and its subsystem is created if need be. Without, an unknown subsystem is
 * passed over.
 */
int topology_add_path(struct topology *topology, const struct target *target, bool wanted,
		      struct error *error);

/* Starts a background flush of each namespace that has unflushed writes. */
void topology_flush(struct topology *topology);

/* Announces each namespace that has a file, now and as they change. */
int topology_watch(struct topology *topology, ns_watcher *watcher, void *context);
