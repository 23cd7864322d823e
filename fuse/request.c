#include "fuse/request.h"

#include <sys/uio.h>

#include "fuse/mark.h"
#include "util/sanitizers.h"

#define RELEASE_WAIT (500 * MILLISECOND)
#define RELEASE_POLL (2 * MILLISECOND)

/* A write up to this size is copied out, so that it does not hold a whole inbox. */
#define COPY_LIMIT (32 * KIB)

void reply_now(struct fs *fs, uint64_t unique, int error, const void *body, size_t size)
{
	struct fuse_out_header header = { .len = (uint32_t)(sizeof(header) + size),
					  .error = error,
					  .unique = unique };
	struct iovec vector[] = { { &header, sizeof(header) }, { (void *)body, size } };
	ssize_t written = fs->world->writev(fs->fd, vector, ARRAY_SIZE(vector));

	/* It fails only if the caller or the mount has gone. */
	(void)written;
}

static void request_free(struct request *request)
{
	struct channel *channel = request->channel;
	struct pool *pool = channel->pool;

	if (request_writes_pages(request)) {
		channel->fs->page_writes_ended++;
		channel->fs->kept->page_writes--;
	}
	if (request->watched)
		request->watched->unique = 0;
	list_remove(&request->link);
	if (request->block.buffer)
		pool_put(pool, request->block.buffer, request->block.buffer_size);
	pool_put(pool, request, sizeof(*request));
	if (channel->stopped)
		fiber_wake(&channel->quiet);
}

static void on_replied(struct loop_io *io, int result)
{
	(void)result;
	request_free(container_of(io, struct request, reply));
}

static bool brings_dirty_pages(const struct fuse_in_header *header)
{
	const struct fuse_write_in *in = (const void *)(header + 1);

	return header->opcode == FUSE_WRITE && (in->write_flags & FUSE_WRITE_CACHE);
}

/* An ending refuses I/O, but has no reason to fail a stat(). */
static bool is_refused(const struct fs *fs, const struct fuse_in_header *header)
{
	if (header->opcode == FUSE_GETATTR)
		return false;
	return brings_dirty_pages(header) ? fs->stage == FS_REFUSING : fs->stage != FS_SERVING;
}

void request_refuse(struct fs *fs, const struct fuse_in_header *header, int error)
{
	if (brings_dirty_pages(header))
		fs->kept->pages_were_lost = true;
	mark_request_refused(fs, header);
	reply_now(fs, header->unique, error, NULL, 0);
}

void requests_watch(struct channel *channel)
{
	struct loop *loop = channel->loop;

	if (!list_linked(&channel->signal_timer.link))
		loop_timer_set(loop, &channel->signal_timer, loop_now(loop) + WATCH_INTERVAL);
}

struct request *request_create(struct channel *channel, const struct fuse_in_header *header)
{
	struct fs *fs = channel->fs;
	bool refused = is_refused(fs, header);
	struct request *request = refused ? NULL : pool_get(channel->pool, sizeof(*request));

	if (!request) {
		request_refuse(fs, header, refused ? -ESHUTDOWN : -ENOMEM);
		return NULL;
	}
	*request = (struct request){ .channel = channel,
				     .unique = header->unique,
				     .opcode = header->opcode,
				     .started = loop_now(channel->loop),
				     .caller = header->pid,
				     .for_pages = brings_dirty_pages(header),
				     .reply.done = on_replied };
	if (channel->watched) {
		request->watched = channel->watched;
		request->block.blame = &request->watched->blame;
		channel->watched = NULL;
	}
	if (request_writes_pages(request)) {
		fs->page_writes_begun++;
		fs->kept->page_writes++;
	}
	list_append(&channel->requests, &request->link);
	requests_watch(channel);
	return request;
}

void *request_keep_data(struct request *request, const void *data, size_t length)
{
	struct channel *channel = request->channel;
	void *fresh;

	request->block.buffer_size = length > COPY_LIMIT ? INBOX_SIZE : length;
	fresh = pool_get(channel->pool, request->block.buffer_size);
	if (!fresh)
		return NULL;
	if (length <= COPY_LIMIT) {
		request->block.buffer = fresh;
		return memcpy(fresh, data, length);
	}
	request->block.buffer = channel->inbox;
	channel->inbox = fresh;
	return (void *)data;
}

static void on_done(struct block_request *block, int result)
{
	struct request *request = container_of(block, struct request, block);

	block->offset -= request->device->start;
	request->done(request, result);
}

int request_submit(struct request *request)
{
	const struct device *device = request->device;
	struct block_request *block = &request->block;
	int rc;

	if (device->is_gone)
		return -ENODEV;
	assert(block->offset <= device->limit &&
	       block->zeros + block->length <= device->limit - block->offset);
	block->offset += device->start;
	block->done = on_done;
	rc = host_submit(request->channel->worker, block);
	if (rc)
		block->offset -= device->start;
	return rc;
}

void request_hold_pages(struct request *request)
{
	request->for_pages = true;
	request->holds_pages = true;
	request->device->page_io_count++;
}

void request_release_pages(struct request *request)
{
	if (request->holds_pages)
		request->device->page_io_count--;
	request->holds_pages = false;
}

/*
 * The kernel cuts a long write() up, and if a later piece fails it returns a short count and no
 * error. We cannot tell which piece we have. But a thread's next one is the first of a new call.
 */
bool request_error_is_heard(const struct request *request, _Atomic uint64_t *last_warning,
			    uint64_t losses)
{
	uint64_t warning = losses << 32 | request->caller;

	return request->opcode != FUSE_WRITE || atomic_exchange(last_warning, warning) == warning;
}

/* A caller that has left hears of no loss, so the next one will. */
int request_with_losses(struct request *request, int result)
{
	struct handle *handle = request->handle;
	uint64_t before;
	uint64_t failures;
	_Atomic uint64_t seen;
	int told;

	if (!handle)
		return result;
	failures = host_ns_failures_behind(request->block.ns);
	before = handle->kept->losses_seen;
	atomic_init(&seen, before);
	told = host_result_with_losses(&request->block, result, &seen);
	if (seen == before || !request_error_is_heard(request, &handle->loss_warning, seen))
		return told;
	raise_to(&handle->kept->losses_seen, seen);
	if (told != result)
		handle->failures_told = failures;
	return told;
}

bool request_await_release(struct request *request)
{
	struct loop *loop = request->channel->loop;

	if (loop_now(loop) >= request->started + RELEASE_WAIT)
		return false;
	loop_timer_set(loop, &request->timer, loop_now(loop) + RELEASE_POLL);
	return true;
}

void request_reply(struct request *request, int error, void *body, size_t size)
{
	struct channel *channel = request->channel;

	request_release_pages(request);
	/* The program that wrote them may have ended long ago, and then only we can tell. */
	if (error && request_writes_pages(request))
		channel->fs->kept->pages_were_lost = true;
	if (request->answered) {
		request_free(request);
		return;
	}
	if (error)
		size = 0;
	else if (!channel->fs->kept->has_served)
		channel->fs->kept->has_served = true;
	request->answered = true;
	request->reply_header =
		(struct fuse_out_header){ .len = (uint32_t)(sizeof(request->reply_header) + size),
					  .error = error,
					  .unique = request->unique };
	request->reply_vector[0] =
		(struct iovec){ &request->reply_header, sizeof(request->reply_header) };
	request->reply_vector[1] = (struct iovec){ body, size };
	request->reply.message =
		(struct msghdr){ .msg_iov = request->reply_vector, .msg_iovlen = size ? 2 : 1 };
	/* The sanitizer cannot see that an answer in the ring precedes the next request. */
	WITH_TSAN(__tsan_release(channel->fs));
	loop_submit(channel->loop, &request->reply, LOOP_WRITEV, channel->fs->fd);
}
