/* Decides for each request whether the cache answers it, and keeps the cache true. */
#include "exclusive/exclusive.h"

#include <stdlib.h>

#include "block/block.h"
#include "exclusive/read_ahead.h"
#include "exclusive/write_behind.h"
#include "multipath/unflushed.h"

#define SWEEP_INTERVAL SECOND

/* A synchronous write waits for any read-back, so this keeps those short. */
#define DURABLE_WRITES_TO_A_FLUSH 512

#define for_each_cache(cache, exclusive) \
	list_for_each(cache, &(exclusive)->caches, struct ns_cache, link)

static struct block_request *request_of(struct loop_task *task)
{
	return container_of(task, struct block_request, own.task);
}

/* While a request waits here, and not in the block layer, closing must wait for it all the same. */
static void finish_waiting(struct block_request *request, int result)
{
	struct worker *worker = request->own.worker;

	request->done(request, result);
	worker_release(worker);
}

static void on_answered(struct loop_task *task)
{
	finish_waiting(request_of(task), 0);
}

static void answer_soon(struct block_request *request)
{
	request->own.worker->operations++;
	request->own.task.run = on_answered;
	loop_defer(request->own.worker->loop, &request->own.task);
}

static void wait_for_kick(struct block_request *request, void (*look_again)(struct loop_task *task))
{
	request->own.worker->operations++;
	request->own.task.run = look_again;
	worker_park(request->own.worker, &request->own.task, NEVER);
}

static void on_passed_through(struct block_request *request, int result)
{
	struct ns_cache *cache = request->ns->cache;

	pthread_mutex_lock(&cache->mutex);
	if (request->op == BLOCK_READ)
		write_behind_end_read(cache, request);
	else
		read_ahead_drop(cache, request->own.worker, request_extent(request));
	pthread_mutex_unlock(&cache->mutex);
	request->done = request->own.done;
	request->done(request, result);
}

/* To the block layer, and back through us. */
static int pass_through(struct block_request *request)
{
	int rc = block_submit(request->own.worker, request);

	if (rc)
		return rc;
	request->own.done = request->done;
	request->done = on_passed_through;
	return 0;
}

static void want_sweep(struct exclusive *exclusive)
{
	if (!exclusive->sweep_is_due && !atomic_exchange(&exclusive->sweep_is_due, true))
		loop_post(exclusive->runtime->workers[0].loop, &exclusive->sweep_task);
}

static int start_write(struct ns_cache *cache, struct block_request *request)
{
	struct worker *worker = request->own.worker;

	if (!request->durable && !request->zeros && request->length &&
	    write_behind_take(cache, worker, request)) {
		read_ahead_drop(cache, worker, request_extent(request));
		answer_soon(request);
		if (cache->ns->kept)
			want_sweep(cache->exclusive);
		return 0;
	}
	write_behind_send(cache, worker);
	if (request->durable && ++cache->durable_writes % DURABLE_WRITES_TO_A_FLUSH == 0)
		ns_want_flush(cache->ns);
	return pass_through(request);
}

static int read_over_writes(struct ns_cache *cache, struct block_request *request,
			    const struct block_request *latest)
{
	int rc;

	if (latest->offset <= request->offset &&
	    request_extent(request).end <= request_extent(latest).end) {
		copy_common(request, latest);
		answer_soon(request);
		return 0;
	}
	rc = pass_through(request);
	if (!rc)
		write_behind_begin_read(cache, request);
	return rc;
}

static void on_chunk_news(struct loop_task *task);

static int look_for_data(struct ns_cache *cache, struct block_request *request, bool *is_missed)
{
	const struct block_request *latest = write_behind_find(cache, request_extent(request));
	enum ahead_outcome outcome =
		latest ? AHEAD_MISSED : read_ahead_serve(cache, request->own.worker, request);

	*is_missed = outcome == AHEAD_MISSED;
	if (latest)
		return read_over_writes(cache, request, latest);
	if (outcome == AHEAD_MISSED)
		return block_submit(request->own.worker, request);
	if (outcome == AHEAD_COMING)
		wait_for_kick(request, on_chunk_news);
	else
		answer_soon(request);
	return 0;
}

/* @look may make the request wait again, which counts it anew. */
static void resume(struct block_request *request, int (*look)(struct block_request *request))
{
	struct ns_cache *cache = request->ns->cache;
	struct worker *worker = request->own.worker;
	int rc = request->cancelled ? -EINTR : block_check(request);

	pthread_mutex_lock(&cache->mutex);
	if (!rc)
		rc = look(request);
	pthread_mutex_unlock(&cache->mutex);
	if (rc)
		finish_waiting(request, rc);
	else
		worker_release(worker);
}

static int look_for_data_again(struct block_request *request)
{
	bool is_missed;

	return look_for_data(request->ns->cache, request, &is_missed);
}

static void on_chunk_news(struct loop_task *task)
{
	resume(request_of(task), look_for_data_again);
}

static int start_read(struct ns_cache *cache, struct block_request *request)
{
	bool is_missed;
	int rc = look_for_data(cache, request, &is_missed);

	if (!rc &&
	    read_ahead_follow(cache, request->own.worker, request_extent(request), is_missed))
		want_sweep(cache->exclusive);
	return rc;
}

static void on_drain_news(struct loop_task *task);

static int look_at_drain(struct block_request *request)
{
	struct worker *worker = request->own.worker;

	if (!write_behind_is_drained(request->ns->cache, worker, request->own.moment))
		wait_for_kick(request, on_drain_news);
	else if (request->op == BLOCK_FLUSH)
		return block_submit(worker, request);
	else
		answer_soon(request);
	return 0;
}

static void on_drain_news(struct loop_task *task)
{
	resume(request_of(task), look_at_drain);
}

static int start_drain(struct ns_cache *cache, struct block_request *request)
{
	write_behind_send(cache, request->own.worker);
	request->own.moment = ++cache->clock;
	return look_at_drain(request);
}

static struct ns_cache *create_cache(struct exclusive *exclusive, struct ns *ns)
{
	struct ns_cache *cache;

	pthread_mutex_lock(&exclusive->mutex);
	cache = ns->cache ? NULL : malloc(sizeof(*cache));
	if (cache) {
		*cache = (struct ns_cache){ .exclusive = exclusive,
					    .ns = ns,
					    .drain_wanted = NEVER };
		pthread_mutex_init(&cache->mutex, NULL);
		list_init(&cache->writes);
		list_init(&cache->overlaid_reads);
		list_init(&cache->chunks);
		list_append(&exclusive->caches, &cache->link);
		ns->cache = cache;
	}
	pthread_mutex_unlock(&exclusive->mutex);
	return ns->cache;
}

int exclusive_submit(struct exclusive *exclusive, struct worker *worker,
		     struct block_request *request)
{
	struct ns_cache *cache = request->ns->cache;
	int rc = block_check(request);

	if (rc)
		return rc;
	if (!cache)
		cache = create_cache(exclusive, request->ns);
	if (!cache)
		return -ENOMEM;
	request->own.worker = worker;
	pthread_mutex_lock(&cache->mutex);
	if (cache->resizings != request->ns->resizings) {
		cache->resizings = request->ns->resizings;
		read_ahead_drop(cache, worker, (struct extent){ 0, UINT64_MAX });
	}
	if (request->op == BLOCK_READ)
		rc = start_read(cache, request);
	else if (request->op == BLOCK_WRITE)
		rc = start_write(cache, request);
	else
		rc = start_drain(cache, request);
	pthread_mutex_unlock(&cache->mutex);
	return rc;
}

int exclusive_pay(struct exclusive *exclusive, struct worker *worker, struct ns *ns,
		  struct kept_debt *debt, void *data)
{
	struct ns_cache *cache = ns->cache ? ns->cache : create_cache(exclusive, ns);
	bool is_taken;

	if (!cache)
		return -ENOMEM;
	pthread_mutex_lock(&cache->mutex);
	is_taken = write_behind_adopt(cache, worker, debt, data);
	pthread_mutex_unlock(&cache->mutex);
	want_sweep(exclusive);
	return is_taken ? 0 : -ENOMEM;
}

static void sweep(struct loop_timer *timer)
{
	struct exclusive *exclusive = container_of(timer, struct exclusive, sweep_timer);
	struct worker *worker = exclusive->runtime->workers;
	bool some_are_left = false;

	exclusive->sweep_is_due = false;
	pthread_mutex_lock(&exclusive->mutex);
	for_each_cache(cache, exclusive) {
		pthread_mutex_lock(&cache->mutex);
		if (exclusive->is_closing)
			read_ahead_drop(cache, worker, (struct extent){ 0, UINT64_MAX });
		some_are_left |= read_ahead_sweep(cache, worker);
		pthread_mutex_unlock(&cache->mutex);
	}
	pthread_mutex_unlock(&exclusive->mutex);
	if (exclusive->runtime->kept && !exclusive->is_closing)
		some_are_left |= !stock_trim(&exclusive->runtime->kept->data_pages);
	if (some_are_left)
		loop_timer_by(worker->loop, timer, loop_now(worker->loop) + SWEEP_INTERVAL);
}

static void on_sweep_wanted(struct loop_task *task)
{
	struct exclusive *exclusive = container_of(task, struct exclusive, sweep_task);
	struct loop *loop = exclusive->runtime->workers[0].loop;

	loop_timer_by(loop, &exclusive->sweep_timer, loop_now(loop) + SWEEP_INTERVAL);
}

static int sweep_all(void *argument)
{
	struct exclusive *exclusive = argument;

	sweep(&exclusive->sweep_timer);
	runtime_kick(exclusive->runtime);
	return 0;
}

void exclusive_close(struct exclusive *exclusive)
{
	exclusive->is_closing = true;
	if (exclusive->runtime->options.exclusive && exclusive->runtime->worker_count)
		fiber_call(exclusive->runtime->workers[0].loop, sweep_all, exclusive);
}

void exclusive_init(struct exclusive *exclusive, struct runtime *runtime)
{
	*exclusive = (struct exclusive){ .runtime = runtime,
					 .sweep_task.run = on_sweep_wanted,
					 .sweep_timer.fire = sweep };
	pthread_mutex_init(&exclusive->mutex, NULL);
	list_init(&exclusive->caches);
}

void exclusive_destroy(struct exclusive *exclusive)
{
	while (!list_empty(&exclusive->caches))
		free(list_pop(&exclusive->caches, struct ns_cache, link));
}
