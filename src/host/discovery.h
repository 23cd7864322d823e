/* Talking to one discovery controller, in a fiber. */
#pragma once

#include "host/admin.h"

#define MAX_DISCOVERY_ENTRIES 65536

struct discovery_log {
	struct discovery_header header;
	struct discovery_entry entries[];
};

static inline size_t discovery_log_count(const struct discovery_log *log)
{
	return (size_t)le64toh(log->header.numrec);
}

/*
 * Opens admin->target, on the usual ports if it names none. With @persistent it asks for notices,
 * and admin->keep_alive stays nonzero if the controller gives them. Errors name the address.
 * End it with admin_leave().
 */
int discovery_open(struct admin *admin, bool persistent, struct error *error);

/* Reads a consistent copy of the log, which the caller frees. */
int discovery_read(struct admin *admin, struct discovery_log **log, struct error *error);
