/* Reading beyond a run of reads, in chunks. All of these are under the cache's mutex. */
#pragma once

#include "exclusive/cache.h"

enum ahead_outcome {
	AHEAD_MISSED,
	AHEAD_COMING, /* the worker is kicked when there is news */
	AHEAD_SERVED
};

/* Fills the read from chunks, if they have all of it. */
enum ahead_outcome read_ahead_serve(struct ns_cache *cache, struct worker *worker,
				    struct block_request *read);

/* Notes a new read, and asks for more chunks if it continues a run. Returns whether it did. */
bool read_ahead_follow(struct ns_cache *cache, struct worker *worker, struct extent read,
		       bool was_missed);

void read_ahead_drop(struct ns_cache *cache, struct worker *worker, struct extent extent);

/* Drops the chunks that were there at the previous sweep. Returns whether any are left. */
bool read_ahead_sweep(struct ns_cache *cache, struct worker *worker);
