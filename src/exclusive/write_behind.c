#include "exclusive/write_behind.h"

#include <stdio.h>

#include "block/block.h"
#include "block/keep.h"
#include "multipath/unflushed.h"

/* For one namespace. More would only wait for a slot, and lengthen every search. */
#define MAX_WRITES 128

/* Small neighbours gather only while an earlier one is on its way, so none waits for more. */
#define LARGEST_NEIGHBOUR (64 * KIB)
#define GATHERED_SIZE (256 * KIB)

struct write_behind {
	struct block_request request;
	struct list link;
	struct ns_cache *cache;
	struct operation *operation;
	const struct pool *home;
	struct kept_debt *debt; /* until it ends, if its namespace is kept */
	struct worker *worker;	/* that sends it */
	uint64_t began;		/* by the cache's clock */
	uint64_t ended;		/* or NEVER */
};

#define for_each_write(write, cache) \
	list_for_each(write, &(cache)->writes, struct write_behind, link)

static uint32_t pages_for(size_t size)
{
	return (uint32_t)howmany(size, KEPT_PAGE);
}

static struct stock *data_pages(const struct ns_cache *cache)
{
	return &cache->exclusive->runtime->kept->data_pages;
}

static void destroy(struct write_behind *write, struct worker *worker)
{
	struct ns_cache *cache = write->cache;

	list_remove(&write->link);
	cache->write_count--;
	cache->exclusive->behind_memory -= write->request.buffer_size;
	if (cache->ns->kept)
		stock_give(data_pages(cache), write->request.buffer,
			   pages_for(write->request.buffer_size));
	else
		pool_put_from(&worker->pool, write->home, write->request.buffer,
			      write->request.buffer_size);
	pool_put_from(&worker->pool, write->home, write, sizeof(*write));
}

static bool all_have_ended(const struct ns_cache *cache, uint64_t moment)
{
	for_each_write(write, cache) {
		if (write->ended == NEVER)
			return write->began > moment;
	}
	return true;
}

static void end(struct write_behind *write, int result)
{
	struct ns_cache *cache = write->cache;
	char cause[128];

	if (result) {
		snprintf(cause, sizeof(cause), "a write has failed after it had returned (%s)",
			 strerror(-result));
		ns_lose(cache->ns,
			&(struct lost_ranges){ .list = { request_extent(&write->request) },
					       .count = 1 },
			cause);
		cache->ns->failures_behind++;
		if (cache->ns->kept)
			cache->ns->kept->failures_behind++;
	}
	debt_settle(cache->ns, &write->debt);
	write->ended = ++cache->clock;
	if (list_empty(&cache->overlaid_reads))
		destroy(write, write->worker);
	if (cache->draining_workers && all_have_ended(cache, cache->drain_wanted)) {
		kick_workers(cache, cache->draining_workers);
		cache->draining_workers = 0;
		cache->drain_wanted = NEVER;
	}
}

static void start(struct write_behind *write, struct worker *worker)
{
	write->worker = worker;
	block_submit_behind(worker, &write->request, write->operation);
}

void write_behind_send(struct ns_cache *cache, struct worker *worker)
{
	struct write_behind *write = cache->gathering;

	cache->gathering = NULL;
	if (write)
		start(write, worker);
}

static void on_written(struct block_request *request, int result)
{
	struct write_behind *write = container_of(request, struct write_behind, request);
	struct ns_cache *cache = write->cache;
	struct worker *worker = write->worker;

	pthread_mutex_lock(&cache->mutex);
	end(write, result);
	write_behind_send(cache, worker);
	pthread_mutex_unlock(&cache->mutex);
}

/* A caller's buffer that is mostly data is taken over, which saves a copy. */
static bool give_buffer(struct write_behind *write, struct worker *worker,
			struct block_request *request, bool gathers)
{
	_Atomic size_t *used = &write->cache->exclusive->behind_memory;
	bool is_taken = !gathers && request->buffer && request->length >= request->buffer_size / 2;
	size_t size = is_taken ? request->buffer_size : gathers ? GATHERED_SIZE : request->length;

	if (!take_memory(used, size, WRITE_BEHIND_BUDGET))
		return false;
	write->request.buffer_size = size;
	write->request.buffer = is_taken ? request->buffer : pool_get(&worker->pool, size);
	if (!write->request.buffer) {
		*used -= size;
		return false;
	}
	write->request.data = is_taken ? request->data : write->request.buffer;
	if (is_taken)
		request->buffer = NULL;
	else
		copy_common(&write->request, request);
	return true;
}

static void use_pages(struct write_behind *write, void *data, size_t size)
{
	write->cache->exclusive->behind_memory += size;
	write->request.data = data;
	write->request.buffer = data;
	write->request.buffer_size = size;
}

/* The data is copied to where it outlives us. */
static bool give_kept_buffer(struct write_behind *write, const struct block_request *request,
			     bool gathers)
{
	struct ns_cache *cache = write->cache;
	size_t size = gathers ? GATHERED_SIZE : request->length;
	void *data = stock_take(data_pages(cache), pages_for(size));

	if (data)
		write->debt = debt_prepare(cache->ns, KEPT_DATA, request->offset, request->length);
	if (!write->debt) {
		if (data)
			stock_give(data_pages(cache), data, pages_for(size));
		return false;
	}
	use_pages(write, memcpy(data, request->data, request->length), size);
	write->debt->first_page = stock_index(data_pages(cache), data);
	write->debt->page_count = pages_for(size);
	debt_commit(cache->ns, write->debt);
	return true;
}

static void discard(struct write_behind *write, struct worker *worker)
{
	block_unreserve(worker, write->operation);
	pool_put(&worker->pool, write, sizeof(*write));
}

static struct write_behind *allocate(struct ns_cache *cache, struct worker *worker, uint64_t offset,
				     size_t length)
{
	struct write_behind *write = pool_get(&worker->pool, sizeof(*write));

	if (!write)
		return NULL;
	*write = (struct write_behind){ .request = { .op = BLOCK_WRITE,
						     .ns = cache->ns,
						     .offset = offset,
						     .length = length,
						     .done = on_written },
					.cache = cache,
					.operation = block_reserve(worker),
					.home = &worker->pool,
					.began = ++cache->clock,
					.ended = NEVER };
	if (write->operation)
		return write;
	discard(write, worker);
	return NULL;
}

static void enter(struct write_behind *write)
{
	list_append(&write->cache->writes, &write->link);
	write->cache->write_count++;
}

static struct write_behind *create(struct ns_cache *cache, struct worker *worker,
				   struct block_request *request, bool gathers)
{
	struct write_behind *write =
		cache->write_count < MAX_WRITES
			? allocate(cache, worker, request->offset, request->length)
			: NULL;

	if (!write)
		return NULL;
	if (cache->ns->kept ? !give_kept_buffer(write, request, gathers)
			    : !give_buffer(write, worker, request, gathers)) {
		discard(write, worker);
		return NULL;
	}
	enter(write);
	return write;
}

bool write_behind_adopt(struct ns_cache *cache, struct worker *worker, struct kept_debt *debt,
			void *data)
{
	struct write_behind *write = allocate(cache, worker, debt->offset, debt->length);

	if (!write)
		return false;
	write->debt = debt;
	write->request.blame = &debt->blame;
	write->request.cancelled = debt->blame.deaths >= DEATHS_TO_FAIL;
	use_pages(write, data, (size_t)debt->page_count * KEPT_PAGE);
	enter(write);
	start(write, worker);
	return true;
}

static const struct write_behind *latest_of(const struct ns_cache *cache)
{
	return container_of(cache->writes.prev, struct write_behind, link);
}

/* As part of a larger command it would be atomic no more. */
static bool is_atomic(const struct block_request *request)
{
	const struct ns *ns = request->ns;

	return request->length > ns->identity.block_size && request->length <= ns->atomic_size;
}

static bool follows_latest(const struct ns_cache *cache, const struct block_request *request)
{
	return !list_empty(&cache->writes) && request->length <= LARGEST_NEIGHBOUR &&
	       !is_atomic(request) && latest_of(cache)->ended == NEVER &&
	       request_extent(&latest_of(cache)->request).end == request->offset;
}

bool write_behind_take(struct ns_cache *cache, struct worker *worker, struct block_request *request)
{
	struct write_behind *write = cache->gathering;

	if (!cache->ns->usable || worker->runtime->aborting || request->length > MAX_TRANSFER)
		return false;
	if (write && follows_latest(cache, request) &&
	    write->request.length + request->length <= GATHERED_SIZE) {
		write->request.length += request->length;
		copy_common(&write->request, request);
		if (write->debt)
			write->debt->length = write->request.length;
		return true;
	}
	write_behind_send(cache, worker);
	if (follows_latest(cache, request) && latest_of(cache)->worker == worker) {
		cache->gathering = create(cache, worker, request, true);
		return cache->gathering;
	}
	write = create(cache, worker, request, false);
	if (write)
		start(write, worker);
	return write;
}

const struct block_request *write_behind_find(const struct ns_cache *cache, struct extent extent)
{
	const struct block_request *found = NULL;

	for_each_write(write, cache) {
		if (write->ended == NEVER &&
		    extents_overlap(request_extent(&write->request), extent))
			found = &write->request;
	}
	return found;
}

void write_behind_begin_read(struct ns_cache *cache, struct block_request *read)
{
	read->own.moment = ++cache->clock;
	list_append(&cache->overlaid_reads, &read->own.link);
}

void write_behind_end_read(struct ns_cache *cache, struct block_request *read)
{
	uint64_t oldest = NEVER;

	list_remove(&read->own.link);
	if (!list_empty(&cache->overlaid_reads))
		oldest = container_of(cache->overlaid_reads.next, struct block_request, own.link)
				 ->own.moment;
	for_each_write(write, cache) {
		if (write->ended > read->own.moment)
			copy_common(read, &write->request);
		if (write->ended < oldest)
			destroy(write, read->own.worker);
	}
}

bool write_behind_is_drained(struct ns_cache *cache, struct worker *worker, uint64_t moment)
{
	if (all_have_ended(cache, moment))
		return true;
	cache->drain_wanted = MIN(cache->drain_wanted, moment);
	cache->draining_workers |= UINT64_C(1) << worker->index;
	return false;
}
