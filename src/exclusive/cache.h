/*
 * One namespace's data in our memory. All of it is under the mutex, and any worker may use it.
 *
 * 1. Writes reach the block layer in the order of their arrival, which its range lock then keeps.
 *    The one that is still gathering its neighbours is sent before any other write or flush.
 * 2. A write that is behind ends here before it lets its blocks go. So those that have not ended
 *    are the newest data, and a read lays them over what the target returns.
 * 3. No chunk that was read ahead overlaps such a write. Every other write drops the chunks that it
 *    overlaps when it ends too, since they may have been read before it landed.
 * 4. A write that fails behind its caller's back is a loss, entered before anyone sees it end.
 */
#pragma once

#include "exclusive/exclusive.h"
#include "multipath/namespace.h"
#include "util/extent.h"

#define MAX_STREAMS 8

/* A run of reads, each where the one before it has ended. */
struct read_stream {
	uint64_t reads;
	uint64_t next;
	uint64_t asked_to; /* of the target */
	uint64_t window;
	uint64_t last_used;
};

struct ns_cache {
	struct list link;
	struct exclusive *exclusive;
	struct ns *ns;
	pthread_mutex_t mutex;
	uint64_t clock; /* orders what happens here */

	struct list writes; /* that are behind, oldest first */
	unsigned write_count;
	struct write_behind *gathering;
	struct list overlaid_reads; /* oldest first; ended writes are kept for them */
	uint64_t drain_wanted;	    /* the earliest moment that someone waits for, or NEVER */
	uint64_t draining_workers;
	unsigned durable_writes;

	struct list chunks;
	uint64_t resizings; /* the namespace's, when they were read */
	struct read_stream streams[MAX_STREAMS];
};

static inline struct extent request_extent(const struct block_request *request)
{
	return (struct extent){ request->offset,
				request->offset + request->zeros + request->length };
}

static inline bool extents_overlap(struct extent a, struct extent b)
{
	return a.start < b.end && b.start < a.end;
}

/* Copies the bytes that two requests for data have in common. */
static inline void copy_common(struct block_request *to, const struct block_request *from)
{
	uint64_t start = MAX(to->offset, from->offset);
	uint64_t end = MIN(to->offset + to->length, from->offset + from->length);

	if (start < end)
		memcpy((uint8_t *)to->data + (start - to->offset),
		       (const uint8_t *)from->data + (start - from->offset), end - start);
}

/* Returns false, and takes nothing, if that would go over the budget. */
static inline bool take_memory(_Atomic size_t *used, size_t size, size_t budget)
{
	if (atomic_fetch_add(used, size) + size <= budget)
		return true;
	*used -= size;
	return false;
}

/* @workers is a set. */
static inline void kick_workers(const struct ns_cache *cache, uint64_t workers)
{
	for (; workers; workers &= workers - 1)
		worker_kick(&cache->exclusive->runtime->workers[__builtin_ctzll(workers)]);
}
