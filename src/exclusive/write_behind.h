/* Writes whose callers do not wait for the target. All of these are under the cache's mutex. */
#pragma once

#include "exclusive/cache.h"

/* Returns false if the write must wait for the target, for lack of room or of a path. */
bool write_behind_take(struct ns_cache *cache, struct worker *worker,
		       struct block_request *request);

/* Sends the one that is gathering its neighbours, if there is one. */
void write_behind_send(struct ns_cache *cache, struct worker *worker);

/* The latest write that overlaps @extent and has not ended, or NULL. */
const struct block_request *write_behind_find(const struct ns_cache *cache, struct extent extent);

/* Around a read for which write_behind_find() has found one. The second completes its data. */
void write_behind_begin_read(struct ns_cache *cache, struct block_request *read);
void write_behind_end_read(struct ns_cache *cache, struct block_request *read);

/* Whether all that were taken before @moment have ended. If not, @worker is kicked when they have.
 */
bool write_behind_is_drained(struct ns_cache *cache, struct worker *worker, uint64_t moment);

/* As exclusive_pay(). False without memory. */
bool write_behind_adopt(struct ns_cache *cache, struct worker *worker, struct kept_debt *debt,
			void *data);
