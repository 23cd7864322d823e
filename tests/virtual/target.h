/* An NVMe/TCP target on the virtual network: one subsystem, one namespace, one volatile cache. */
#pragma once

#include "tests/virtual/network.h"

#define TARGET_NAME "target.invalid"
#define TARGET_NQN "nqn.2026-01.org.example:virtual"
#define TARGET_BLOCK_SIZE 512
#define TARGET_SIZE (256 * KIB)

struct target_counts {
	unsigned controllers;
	unsigned shutdowns;
	unsigned event_requests;
	unsigned keep_alives;
	unsigned keep_alive_timeouts;
	unsigned capsule_writes;
	unsigned r2t_writes;
	unsigned reads;
	unsigned flushes;
};

struct virtual_target {
	struct target_counts counts;
	uint8_t medium[TARGET_SIZE];
	uint8_t cache[TARGET_SIZE]; /* what a read sees */

	struct server server;
	struct loop *loop; /* for timers */
	struct list queues;
};

/* Between virtual_begin() and virtual_end(). */
struct virtual_target *virtual_target_create(void);
void virtual_target_destroy(struct virtual_target *target);

/* Resets every connection, loses the cache, and refuses connections until it is started again. */
void virtual_target_crash(struct virtual_target *target);
void virtual_target_start(struct virtual_target *target);
