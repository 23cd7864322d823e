/* When a keeper starts the next server, and when it gives up. */
#pragma once

#include "util/base.h"

#define MAX_FRUITLESS_SERVERS 12

/* Zeroed at first. */
struct crashes {
	unsigned fruitless;  /* servers in a row */
	uint64_t paid_until; /* each start costs time, of which some may be owed */
};

struct crash {
	uint64_t time;
	uint64_t lifetime;
	bool had_served;
	bool ghosts_remain; /* so writes had a reason not to be served */
};

/* Returns the time for the next start, or NEVER. */
uint64_t crashes_count(struct crashes *crashes, const struct crash *crash);
