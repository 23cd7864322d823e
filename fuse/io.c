#include "fuse/io.h"

#include <linux/falloc.h>
#include <stdlib.h>

#include "fuse/handle.h"
#include "fuse/mark.h"
#include "fuse/pages.h"
#include "fuse/request.h"

#define OWED_GAP_POLL (5 * MILLISECOND)

static struct request *begin(struct channel *channel, const struct fuse_in_header *header,
			     uint64_t fh)
{
	struct request *request = request_create(channel, header);

	if (request) {
		request->handle = handle_of(channel->fs, fh);
		request->device = request->handle->device;
		request->block.ns = request->device->ns;
	}
	return request;
}

/* How much of a range lies before @end. */
static uint64_t before(uint64_t end, uint64_t offset, uint64_t length)
{
	return offset < end ? MIN(length, end - offset) : 0;
}

static uint64_t inside(const struct device *device, uint64_t offset, uint64_t length)
{
	return before(device_size(device), offset, length);
}

static void on_done(struct request *request, int result)
{
	const struct block_request *block = &request->block;

	request_reply(request, request_with_losses(request, result), block->data, block->length);
}

/* From a copy, since the handle may be released on another worker as soon as the answer is out. */
static void read_text(struct channel *channel, const struct fuse_in_header *header,
		      const struct handle *handle)
{
	const struct fuse_read_in *in = (const void *)(header + 1);
	size_t start = MIN(in->offset, handle->text_size);
	char *part = strndup(handle->text + start, in->size);

	reply_now(channel->fs, header->unique, part ? 0 : -ENOMEM, part, part ? strlen(part) : 0);
	free(part);
}

void serve_read(struct channel *channel, const struct fuse_in_header *header)
{
	const struct fuse_read_in *in = (const void *)(header + 1);
	const struct handle *handle = handle_of(channel->fs, in->fh);
	struct request *request;
	int rc;

	if (!handle->device) {
		read_text(channel, header, handle);
		return;
	}
	request = begin(channel, header, in->fh);
	if (!request)
		return;
	/* Only a read that goes straight to a program says whose it is. Pages are everyone's. */
	if (in->read_flags & FUSE_READ_LOCKOWNER) {
		request->block.buffer_size = before(
			mark_end_of_reading(request->device, header->pid), in->offset, in->size);
	} else {
		request->block.buffer_size = inside(request->device, in->offset, in->size);
		pages_may_exist(request->device, in->offset + in->size);
		request_hold_pages(request);
	}
	if (!request->block.buffer_size) {
		request_reply(request, host_ns_check(request->block.ns), NULL, 0);
		return;
	}
	request->block.buffer = pool_get(channel->pool, request->block.buffer_size);
	request->block.op = BLOCK_READ;
	request->block.offset = in->offset;
	request->block.length = request->block.buffer_size;
	request->block.data = request->block.buffer;
	request->done = on_done;
	rc = request->block.buffer ? request_submit(request) : -ENOMEM;
	if (rc)
		request_reply(request, rc, NULL, 0);
}

static void reply_to_write(struct request *request, int result)
{
	size_t size = 0;

	if (request->opcode == FUSE_WRITE) {
		request->reply_body.write =
			(struct fuse_write_out){ .size = (uint32_t)request->block.length };
		size = sizeof(request->reply_body.write);
	}
	request_reply(request, request_with_losses(request, result), &request->reply_body, size);
}

/* Its first server may have moved the mark, and so have left us the gap as a debt. */
static void await_owed_gaps(struct loop_timer *timer)
{
	struct request *request = container_of(timer, struct request, timer);
	struct loop *loop = request->channel->loop;

	if (request->device->gaps_owed && !request->answered) {
		timer->fire = await_owed_gaps;
		loop_timer_set(loop, timer, loop_now(loop) + OWED_GAP_POLL);
		return;
	}
	request->fills_gap = true;
	request->changes_from = 0;
	pages_after_write(request,
			  request->device->owed_gap_failed || mark_has_failed(request) ? -EIO : 0);
}

static void on_written(struct request *request, int result)
{
	const struct block_request *block = &request->block;

	request->device->kept->written_at = loop_now(request->channel->loop);
	if (result)
		mark_write_failed(request);
	request_release_pages(request);
	request->changes_from = block->offset;
	if (!result && (request->unique & UNIQUE_RESENT) &&
	    (request->device->mark.kind != MARK_NONE || request->device->gaps_owed))
		await_owed_gaps(&request->timer);
	else
		pages_after_write(request, result);
}

void io_prepare_write(struct request *request, void (*answer)(struct request *request, int result))
{
	request->block.op = BLOCK_WRITE;
	request->done = on_written;
	request->answer_write = answer;
}

static int submit_write(struct request *request, bool extends)
{
	io_prepare_write(request, reply_to_write);
	return mark_submit_write(request, extends);
}

/* It has not been submitted, so only a server before us can have moved the mark for it. */
static void refuse_write(struct request *request, int error)
{
	request->fills_gap = false;
	mark_write_failed(request);
	request_reply(request, error, NULL, 0);
}

/* Until it is heard, since qemu-img and others neither sync nor look at what close() says. */
static bool tells_of_failure_behind(const struct request *request)
{
	struct handle *handle = request->handle;
	uint64_t failures = host_ns_failures_behind(request->block.ns);
	bool remains;

	if (failures == handle->failures_told || !handle->kept->has_written || request->for_pages ||
	    request->block.durable)
		return false;
	remains = host_ns_has_losses(request->block.ns);
	if (!remains || request_error_is_heard(request, &handle->failure_warning, failures))
		handle->failures_told = failures;
	return remains;
}

void serve_write(struct channel *channel, const struct fuse_in_header *header)
{
	const struct fuse_write_in *in = (const void *)(header + 1);
	struct request *request = begin(channel, header, in->fh);
	struct block_request *block;
	int rc;

	if (!request)
		return;
	block = &request->block;
	block->offset = in->offset;
	/* As on a block device, a write across the end is cut there, and the next gets ENOSPC. */
	block->length = inside(request->device, in->offset, in->size);
	/* Direct writes bring no FSYNC, so this flag is the only sign of O_SYNC and O_DSYNC. */
	block->durable = in->flags & O_DSYNC;
	if (request->for_pages)
		request_hold_pages(request);
	if (tells_of_failure_behind(request)) {
		rc = -EIO;
	} else if (block->length) {
		block->data = request_keep_data(request, in + 1, block->length);
		rc = block->data ? submit_write(request, true) : -ENOMEM;
	} else {
		rc = -ENOSPC;
	}
	if (rc)
		refuse_write(request, rc);
}

void serve_fsync(struct channel *channel, const struct fuse_in_header *header)
{
	const struct fuse_fsync_in *in = (const void *)(header + 1);
	struct request *request;
	int rc;

	if (!handle_of(channel->fs, in->fh)->device ||
	    host_get_options(channel->fs->host)->read_only) {
		reply_now(channel->fs, header->unique, 0, NULL, 0);
		return;
	}
	request = begin(channel, header, in->fh);
	if (!request)
		return;
	request->block.op = BLOCK_FLUSH;
	request->done = on_done;
	rc = request->handle->kept->gap_failed ? -EIO : request_submit(request);
	if (rc)
		request_reply(request, rc, NULL, 0);
}

/* Not just once, since any child that has inherited the handle closes it too. */
static void on_drained(struct request *request, int result)
{
	const struct block_request *block = &request->block;

	if (!result && request->handle && host_ns_has_losses(block->ns) &&
	    host_ns_failures_behind(block->ns) != request->handle->kept->failures_before)
		result = -EIO;
	request_reply(request, result, NULL, 0);
}

/* For close(). ENOSYS stops the kernel asking, which it does before Linux 5.16 even if told not to.
 */
void serve_flush(struct channel *channel, const struct fuse_in_header *header)
{
	const struct fuse_flush_in *in = (const void *)(header + 1);
	bool is_exclusive = host_get_options(channel->fs->host)->exclusive;
	struct request *request;
	int rc;

	if (!is_exclusive || !handle_of(channel->fs, in->fh)->kept->has_written) {
		reply_now(channel->fs, header->unique, is_exclusive ? 0 : -ENOSYS, NULL, 0);
		return;
	}
	request = begin(channel, header, in->fh);
	if (!request)
		return;
	request->block.op = BLOCK_DRAIN;
	request->done = on_drained;
	rc = request_submit(request);
	if (rc)
		request_reply(request, rc, NULL, 0);
}

static int start_fallocate(struct request *request, const struct fuse_fallocate_in *in)
{
	struct block_request *block = &request->block;
	uint32_t mode = in->mode & ~(uint32_t)FALLOC_FL_KEEP_SIZE;
	bool extends = mode == in->mode;
	uint64_t length = inside(request->device, in->offset, in->length);

	if (mode && mode != FALLOC_FL_PUNCH_HOLE && mode != FALLOC_FL_ZERO_RANGE)
		return -EOPNOTSUPP;
	/* Success would make the kernel grow the file. */
	if (extends && length < in->length)
		return -ENOSPC;
	/* Plain allocation writes nothing, but it does move an end-of-data mark. */
	block->zeros = mode ? length : 0;
	block->offset = MIN(in->offset + length - block->zeros, device_size(request->device));
	block->deallocate = mode == FALLOC_FL_PUNCH_HOLE;
	return submit_write(request, extends);
}

void serve_fallocate(struct channel *channel, const struct fuse_in_header *header)
{
	const struct fuse_fallocate_in *in = (const void *)(header + 1);
	struct request *request = begin(channel, header, in->fh);
	int rc = request ? start_fallocate(request, in) : 0;

	if (rc)
		refuse_write(request, rc);
}
