/*
 * The truncation rule. dd truncates and expects the rest of a disk to stay; cp truncates and
 * expects the holes that it skips to read as zeros. So truncating erases nothing and only sets an
 * end-of-data mark on the one writable handle. When that handle goes beyond the mark, the gap is
 * zeroed first.
 */
#include "fuse/internal.h"

/* RELEASE follows close() at leisure, so a writer that seems to be there may have gone. */
#define RELEASE_WAIT (500 * MILLISECOND)
#define RELEASE_POLL (2 * MILLISECOND)

/* Under the device's mutex, so that writes queue for their blocks in the order of the mark. */
static int submit_beyond_mark(struct request *request)
{
	struct block_request *block = &request->block;
	struct device *device = request->device;
	uint64_t end = block->offset + block->zeros + block->length;
	int rc;

	if (block->offset > device->mark) {
		request->fills_gap = true;
		block->deallocate |= !block->zeros;
		block->zeros += block->offset - device->mark;
		block->offset = device->mark;
	}
	rc = block_submit(request->channel->worker, block);
	if (!rc)
		device->mark = MAX(device->mark, end);
	return rc;
}

int submit_write(struct request *request, bool extends)
{
	struct device *device = request->device;
	struct worker *worker = request->channel->worker;
	int rc;

	request->block.op = BLOCK_WRITE;
	request->block.done = on_written;
	if (request->handle->gap_failed)
		return -EIO;
	if (!extends || device->marker != request->handle)
		return block_submit(worker, &request->block);
	pthread_mutex_lock(&device->mutex);
	rc = device->marker == request->handle ? submit_beyond_mark(request)
					       : block_submit(worker, &request->block);
	pthread_mutex_unlock(&device->mutex);
	return rc;
}

/* O_TRUNC comes without a handle, straight after the same thread's OPEN. */
static int find_sole_writer(struct request *request)
{
	struct list *writers = &request->device->writers;
	struct handle *writer;

	if (list_empty(writers))
		return 0;
	writer = container_of(writers->next, struct handle, writer_link);
	if (writers->next != writers->prev ||
	    (!request->handle && writer->opener != request->caller))
		return -EBUSY;
	request->handle = writer;
	return 0;
}

/* Sets the mark at block.offset. With no writer, as in truncate(2), there is nothing to mark. */
static int try_truncate(struct request *request)
{
	struct device *device = request->device;
	uint64_t size = request->block.offset;
	int rc;

	request->block.op = BLOCK_WRITE;
	request->block.done = on_written;
	pthread_mutex_lock(&device->mutex);
	rc = find_sole_writer(request);
	if (!rc && request->handle) {
		if (device->marker != request->handle || size < device->mark)
			device->mark = size;
		device->marker = request->handle;
		rc = request->handle->gap_failed ? -EIO : submit_beyond_mark(request);
	} else if (!rc) {
		rc = block_submit(request->channel->worker, &request->block);
	}
	pthread_mutex_unlock(&device->mutex);
	return rc;
}

static void on_truncate_timer(struct loop_timer *timer)
{
	struct request *request = container_of(timer, struct request, timer);
	struct channel *channel = request->channel;
	uint64_t now = loop_now(channel->worker->loop);
	int rc = channel->fs->refusing ? -ESHUTDOWN : try_truncate(request);

	if (rc == -EBUSY && now < request->wait_until)
		loop_timer_set(channel->worker->loop, timer, now + RELEASE_POLL);
	else if (rc)
		request_reply(request, rc, NULL, 0);
}

static void begin_truncate(struct channel *channel, const struct fuse_in_header *header,
			   struct device *device)
{
	const struct fuse_setattr_in *in = (const void *)(header + 1);
	struct request *request = request_create(channel, header);

	if (!request)
		return;
	request->handle = in->valid & FATTR_FH ? handle_of(in->fh) : NULL;
	request->device = request->handle ? request->handle->device : device;
	request->caller = header->pid;
	request->block.ns = request->device->ns;
	request->block.offset = in->size;
	request->wait_until = loop_now(channel->worker->loop) + RELEASE_WAIT;
	request->timer.fire = on_truncate_timer;
	if (in->size > block_device_size(request->block.ns))
		request_reply(request, -EFBIG, NULL, 0);
	else
		on_truncate_timer(&request->timer);
}

void fill_attributes(const struct fs *fs, const struct node *node, struct fuse_attr_out *out)
{
	struct stat attributes;

	node_attributes(fs, node, &attributes);
	*out = (struct fuse_attr_out){ .attr_valid = CACHE_SECONDS };
	out->attr = (struct fuse_attr){
		.ino = attributes.st_ino,
		.size = (uint64_t)attributes.st_size,
		.blocks = (uint64_t)attributes.st_blocks,
		.atime = (uint64_t)fs->started.tv_sec,
		.mtime = (uint64_t)fs->started.tv_sec,
		.ctime = (uint64_t)fs->started.tv_sec,
		.mode = attributes.st_mode,
		.nlink = (uint32_t)attributes.st_nlink,
		.uid = attributes.st_uid,
		.gid = attributes.st_gid,
		.blksize = (uint32_t)attributes.st_blksize,
	};
}

static bool changes_ownership(const struct fuse_setattr_in *in, const struct fuse_attr *now)
{
	return ((in->valid & FATTR_MODE) && ((in->mode ^ now->mode) & ALLPERMS)) ||
	       ((in->valid & FATTR_UID) && in->uid != now->uid) ||
	       ((in->valid & FATTR_GID) && in->gid != now->gid);
}

/* Times are accepted and not kept, since truncating sets them too. */
void serve_setattr(struct channel *channel, const struct fuse_in_header *header)
{
	const struct fuse_setattr_in *in = (const void *)(header + 1);
	const struct node *node = tree_node(&channel->fs->tree, header->nodeid);
	struct fuse_attr_out out;

	fill_attributes(channel->fs, node, &out);
	if (changes_ownership(in, &out.attr) || ((in->valid & FATTR_SIZE) && !node->device))
		reply_now(channel->fs, header->unique, -EPERM, NULL, 0);
	else if (in->valid & FATTR_SIZE)
		begin_truncate(channel, header, node->device);
	else
		reply_now(channel->fs, header->unique, 0, &out, sizeof(out));
}
