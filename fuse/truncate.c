/* A SETATTR that truncates. What that does is in mark.c. */
#include "fuse/internal.h"

static void on_truncate_timer(struct loop_timer *timer)
{
	struct request *request = container_of(timer, struct request, timer);
	int rc = request->channel->fs->stage != FS_SERVING
			 ? -ESHUTDOWN
			 : mark_truncate(request, request->handle != NULL);

	if (rc && !(rc == -EBUSY && request_await_release(request)))
		request_reply(request, rc, NULL, 0);
}

void serve_truncate(struct channel *channel, const struct fuse_in_header *header,
		    struct device *device)
{
	const struct fuse_setattr_in *in = (const void *)(header + 1);
	struct request *request = request_create(channel, header);

	if (!request)
		return;
	request->handle = in->valid & FATTR_FH ? handle_of(in->fh) : NULL;
	request->device = request->handle ? request->handle->device : device;
	request->block.op = BLOCK_WRITE;
	request->block.ns = request->device->ns;
	request->block.offset = in->size;
	request->new_end = in->size;
	request->block.done = on_written;
	request->timer.fire = on_truncate_timer;
	if (in->size > host_ns_size(request->block.ns))
		request_reply(request, -EFBIG, NULL, 0);
	else
		on_truncate_timer(&request->timer);
}
