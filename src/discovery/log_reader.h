/* Talking to one discovery controller, in a fiber. */
#pragma once

#include "ctrl/association.h"

#define MAX_DISCOVERY_ENTRIES 65536

/*
 * Opens association->target, on the usual ports if it names none. With @persistent it asks for
 * notices, and association->keep_alive stays nonzero if the controller gives them. Errors name the
 * address. End it with association_leave().
 */
int discovery_open(struct association *association, bool persistent, struct error *error);

/* Reads a consistent copy of the log, which the caller frees. */
int discovery_read(struct association *association, struct discovery_log **log,
		   struct error *error);
