#include "exclusive/read_ahead.h"

#include "block/block.h"
#include "exclusive/write_behind.h"

/* The window begins at two reads, and grows by twice what is read. */
#define LEAST_WINDOW (16 * KIB)
#define MOST_WINDOW (8 * MIB)
#define CHUNKS_IN_A_WINDOW 4

struct chunk {
	struct block_request request;
	struct list link; /* unlinked once it has been dropped */
	struct ns_cache *cache;
	struct worker *worker;
	uint64_t waiting_workers;
	bool has_arrived;
	bool is_old;
};

#define for_each_chunk(chunk, cache) list_for_each(chunk, &(cache)->chunks, struct chunk, link)

static void destroy(struct chunk *chunk, struct worker *worker)
{
	const struct pool *home = &chunk->worker->pool;

	chunk->cache->exclusive->ahead_memory -= chunk->request.length;
	if (chunk->request.data)
		pool_put_from(&worker->pool, home, chunk->request.data, chunk->request.length);
	pool_put_from(&worker->pool, home, chunk, sizeof(*chunk));
}

static void wake_waiters(struct chunk *chunk)
{
	kick_workers(chunk->cache, chunk->waiting_workers);
	chunk->waiting_workers = 0;
}

/* One that is on its way goes when it arrives. */
static void drop(struct chunk *chunk, struct worker *worker)
{
	list_remove(&chunk->link);
	wake_waiters(chunk);
	if (chunk->has_arrived)
		destroy(chunk, worker);
	else
		chunk->request.cancelled = true;
}

/* After a failure its readers ask for themselves, and get an error only for their own blocks. */
static void on_arrived(struct block_request *request, int result)
{
	struct chunk *chunk = container_of(request, struct chunk, request);
	struct ns_cache *cache = chunk->cache;

	pthread_mutex_lock(&cache->mutex);
	chunk->has_arrived = true;
	if (result || !list_linked(&chunk->link))
		drop(chunk, chunk->worker);
	else
		wake_waiters(chunk);
	pthread_mutex_unlock(&cache->mutex);
}

static bool ask_for(struct ns_cache *cache, struct worker *worker, struct extent extent)
{
	size_t size = extent.end - extent.start;
	struct chunk *chunk = pool_get(&worker->pool, sizeof(*chunk));

	if (!chunk)
		return false;
	if (!take_memory(&cache->exclusive->ahead_memory, size, READ_AHEAD_BUDGET)) {
		pool_put(&worker->pool, chunk, sizeof(*chunk));
		return false;
	}
	*chunk = (struct chunk){ .request = { .op = BLOCK_READ,
					      .ns = cache->ns,
					      .offset = extent.start,
					      .length = size,
					      .data = pool_get(&worker->pool, size),
					      .done = on_arrived },
				 .cache = cache,
				 .worker = worker };
	if (!chunk->request.data || block_submit(worker, &chunk->request)) {
		destroy(chunk, worker);
		return false;
	}
	list_append(&cache->chunks, &chunk->link);
	return true;
}

static struct chunk *chunk_at(const struct ns_cache *cache, uint64_t offset)
{
	for_each_chunk(chunk, cache) {
		if (extents_overlap(request_extent(&chunk->request),
				    (struct extent){ offset, offset + 1 }))
			return chunk;
	}
	return NULL;
}

enum ahead_outcome read_ahead_serve(struct ns_cache *cache, struct worker *worker,
				    struct block_request *read)
{
	struct extent wanted = request_extent(read);
	struct chunk *awaited = NULL;

	for (uint64_t at = wanted.start; at < wanted.end;) {
		struct chunk *chunk = chunk_at(cache, at);

		if (!chunk)
			return AHEAD_MISSED;
		if (!chunk->has_arrived)
			awaited = chunk;
		at = request_extent(&chunk->request).end;
	}
	if (awaited) {
		awaited->waiting_workers |= UINT64_C(1) << worker->index;
		return AHEAD_COMING;
	}
	for (uint64_t at = wanted.start; at < wanted.end;) {
		struct chunk *chunk = chunk_at(cache, at);

		copy_common(read, &chunk->request);
		at = request_extent(&chunk->request).end;
		if (at <= wanted.end)
			drop(chunk, worker);
	}
	return AHEAD_SERVED;
}

/* The run that @read continues, or else NULL after beginning one in the place of the oldest. */
static struct read_stream *continue_stream(struct ns_cache *cache, struct extent read)
{
	struct read_stream *oldest = cache->streams;

	for (struct read_stream *stream = oldest; stream < cache->streams + MAX_STREAMS; stream++) {
		if (stream->last_used && stream->next == read.start) {
			stream->reads++;
			stream->next = read.end;
			stream->last_used = ++cache->clock;
			return stream;
		}
		if (stream->last_used < oldest->last_used)
			oldest = stream;
	}
	*oldest = (struct read_stream){ .reads = 1, .next = read.end, .last_used = ++cache->clock };
	return NULL;
}

/* A miss means that what was asked for has been dropped, so the run begins small again. */
static void resize_window(struct read_stream *stream, struct extent read, uint32_t block_size,
			  bool was_missed)
{
	uint64_t length = read.end - read.start;

	if (was_missed || stream->asked_to < read.end)
		stream->asked_to = read.end - read.end % block_size;
	stream->window = was_missed ? 2 * length : stream->window + 2 * length;
	stream->window = MIN(MAX(stream->window, LEAST_WINDOW), MOST_WINDOW);
}

bool read_ahead_follow(struct ns_cache *cache, struct worker *worker, struct extent read,
		       bool was_missed)
{
	struct read_stream *stream = continue_stream(cache, read);
	uint32_t block_size = cache->ns->identity.block_size;
	bool has_asked = false;
	uint64_t size;

	if (!stream || cache->exclusive->is_closing || !cache->ns->usable)
		return false;
	/* Two small random reads often meet by chance, and every chunk slows the search for one. */
	if (stream->reads < 3 && read.end - read.start < LEAST_WINDOW)
		return false;
	resize_window(stream, read, block_size, was_missed);
	/* A power of two, as the pool's blocks are. */
	size = UINT64_C(1) << (63 - __builtin_clzll(stream->window / CHUNKS_IN_A_WINDOW));
	size = MIN(MAX(size, block_size), MAX_TRANSFER);
	while (stream->asked_to < read.end + stream->window) {
		const struct chunk *known = chunk_at(cache, stream->asked_to);
		struct extent next = { stream->asked_to,
				       MIN(stream->asked_to + size, cache->ns->size) };

		if (known)
			next.end = request_extent(&known->request).end;
		else if (next.end <= next.start || write_behind_find(cache, next) ||
			 !ask_for(cache, worker, next))
			break;
		has_asked |= !known;
		stream->asked_to = next.end;
	}
	return has_asked;
}

void read_ahead_drop(struct ns_cache *cache, struct worker *worker, struct extent extent)
{
	for_each_chunk(chunk, cache) {
		if (extents_overlap(request_extent(&chunk->request), extent))
			drop(chunk, worker);
	}
}

bool read_ahead_sweep(struct ns_cache *cache, struct worker *worker)
{
	for_each_chunk(chunk, cache) {
		if (chunk->is_old)
			drop(chunk, worker);
		else
			chunk->is_old = chunk->has_arrived;
	}
	return !list_empty(&cache->chunks);
}
