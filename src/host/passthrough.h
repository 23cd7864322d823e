/* Commands that someone else has composed. For threads that are not the host's own. */
#pragma once

#include "host/queue.h"
#include "host/subsystem.h"

/* Sends it once, on the subsystem's first live path, and waits. */
int passthrough_admin(struct subsystem *subsystem, struct capsule *capsule, struct error *error);

/* The most data that such a command can move, or 0 with no live path. */
uint32_t passthrough_limit(struct subsystem *subsystem);

/* Sends it on an I/O queue. Not for commands that write blocks, which need the range lock. */
int passthrough_io(struct subsystem *subsystem, struct capsule *capsule, struct error *error);
