/*
 * A queue pair's registered memory. Data is copied through it, so a target can never reach a
 * caller's buffer, and nothing is registered per command.
 */
#pragma once

#include "transport/rdma/libraries.h"
#include "transport/transport.h"

struct region {
	uint8_t *bytes;
	size_t size;
	struct ibv_mr *mr;
};

struct arena {
	struct region region;
	uint8_t *taken; /* a byte for each unit */
	size_t device_queues;
	bool is_for_io;
};

/* These two fail the connection, saying what to raise. */
int region_create(struct connection *connection, struct ibv_pd *pd, size_t size,
		  struct region *region);

/*
 * Takes this queue's share of the locked-memory limit, less the bytes that the device locks for
 * its own queues, and lowers max_transfer to suit.
 */
int arena_create(struct connection *connection, struct ibv_pd *pd, unsigned access,
		 size_t device_queues, struct arena *arena);

void region_destroy(struct region *region);
void arena_destroy(struct arena *arena);

/* Returns NULL while there is no room. */
uint8_t *arena_take(struct arena *arena, size_t length);
void arena_give_back(struct arena *arena, const uint8_t *bytes, size_t length);
