/* A subsystem's side of a controller: it hears how that fares, and tells the namespaces. */
#pragma once

#include "multipath/subsystem.h"

/* Adds a path that has yet to be started. Returns NULL without memory. */
struct path *path_create(struct subsystem *subsystem, const struct target *target);
void path_destroy(struct path *path);
