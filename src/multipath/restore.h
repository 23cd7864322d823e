/* A successor's subsystems, paths and namespaces: as if every connection had just been lost. */
#pragma once

#include "multipath/namespace.h"

/* On the control thread, before any path has started. @targets are the mount's own. */
int topology_restore(struct topology *topology, const struct target *targets, size_t count,
		     struct error *error);

/* Starts the paths that had not been given up. */
int topology_resume(struct topology *topology, struct error *error);

/* The namespace of that record, or NULL. */
struct ns *topology_restored(const struct topology *topology, uint64_t number);
