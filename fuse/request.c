/* The life of a request that is answered later, and what a signal does to it. */
#include <stdlib.h>
#include <sys/uio.h>

#include "fuse/internal.h"

/*
 * Programs do not expect EINTR from a file, and many get signals all the time. So a signal ends
 * only a request that is still waiting this much later.
 */
#define INTERRUPT_GRACE SECOND

void reply_now(struct fs *fs, uint64_t unique, int error, const void *body, size_t size)
{
	struct fuse_out_header header = { .len = (uint32_t)(sizeof(header) + size),
					  .error = error,
					  .unique = unique };
	struct iovec vector[] = { { &header, sizeof(header) }, { (void *)body, size } };
	ssize_t written = writev(fs->fd, vector, ARRAY_SIZE(vector));

	/* It fails only if the caller or the mount has gone. */
	(void)written;
}

static void request_free(struct request *request)
{
	struct channel *channel = request->channel;
	struct pool *pool = &channel->worker->pool;

	list_remove(&request->link);
	if (request->buffer)
		pool_put(pool, request->buffer, request->buffer_size);
	pool_put(pool, request, sizeof(*request));
	if (channel->stopped)
		fiber_wake(&channel->quiet);
}

static void on_replied(struct loop_io *io, int result)
{
	(void)result;
	request_free(container_of(io, struct request, reply));
}

struct request *request_create(struct channel *channel, const struct fuse_in_header *header)
{
	struct request *request =
		channel->fs->refusing ? NULL : pool_get(&channel->worker->pool, sizeof(*request));

	if (!request) {
		reply_now(channel->fs, header->unique, channel->fs->refusing ? -ESHUTDOWN : -ENOMEM,
			  NULL, 0);
		return NULL;
	}
	*request = (struct request){ .channel = channel,
				     .unique = header->unique,
				     .opcode = header->opcode,
				     .reply.done = on_replied };
	list_append(&channel->requests, &request->link);
	return request;
}

void request_reply(struct request *request, int error, void *body, size_t size)
{
	struct channel *channel = request->channel;

	loop_timer_stop(&request->interrupt_timer);
	if (request->answered) {
		request_free(request);
		return;
	}
	if (error)
		size = 0;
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
	loop_submit(channel->worker->loop, &request->reply, LOOP_WRITEV, channel->fs->fd);
}

/* A write that is on the wire keeps its blocks locked, so the caller can safely leave it behind. */
static void on_grace_over(struct loop_timer *timer)
{
	struct request *request = container_of(timer, struct request, interrupt_timer);
	struct fs *fs = request->channel->fs;

	if (request->fills_gap && request->handle)
		request->handle->gap_failed = true;
	request->handle = NULL;
	request->answered = true;
	request->block.cancelled = true;
	reply_now(fs, request->unique, -EINTR, NULL, 0);
	host_kick(fs->host);
}

struct interruption {
	struct loop_task task;
	struct channel *channel;
	uint64_t unique;
};

static void on_interruption(struct loop_task *task)
{
	struct interruption *interruption = container_of(task, struct interruption, task);
	struct loop *loop = interruption->channel->worker->loop;

	list_for_each(request, &interruption->channel->requests, struct request, link) {
		if (request->unique != interruption->unique || request->answered)
			continue;
		request->interrupt_timer.fire = on_grace_over;
		loop_timer_by(loop, &request->interrupt_timer, loop_now(loop) + INTERRUPT_GRACE);
	}
	free(interruption);
}

/* Any worker may read the INTERRUPT, so all of them are asked. */
void requests_interrupt(struct fs *fs, uint64_t unique)
{
	for (unsigned i = 0; i < fs->host->worker_count; i++) {
		struct interruption *interruption = malloc(sizeof(*interruption));

		if (!interruption)
			return;
		*interruption = (struct interruption){ .task.run = on_interruption,
						       .channel = &fs->channels[i],
						       .unique = unique };
		loop_post(fs->channels[i].worker->loop, &interruption->task);
	}
}
