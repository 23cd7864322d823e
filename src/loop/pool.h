/*
 * One loop's free lists of memory, in powers of two. A steady load allocates nothing, and what
 * has lain unused for a while goes back to the system.
 */
#pragma once

#include "loop/loop.h"

#define POOL_CLASSES 22 /* up to 2 MiB */

struct pool_class {
	void *free; /* each free block begins with a pointer to the next */
	size_t count;
	size_t unused; /* the least that count has been since the last trim */
};

struct pool {
	struct loop *loop;
	struct loop_timer trim_timer;
	struct pool_class classes[POOL_CLASSES];
};

void pool_init(struct pool *pool, struct loop *loop);

/* Frees what has been put back. The loop must have stopped. */
void pool_destroy(struct pool *pool);

/* Returns NULL without memory. The contents are undefined. */
void *pool_get(struct pool *pool, size_t size);

/* @size is the one given to pool_get(). */
void pool_put(struct pool *pool, void *block, size_t size);

/* For a block of @home, which may be another loop's. Keeping those would let one pool only grow. */
void pool_put_from(struct pool *pool, const struct pool *home, void *block, size_t size);
