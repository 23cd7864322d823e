#include "fuse/truncate.h"

#include "fuse/handle.h"
#include "fuse/inode.h"
#include "fuse/io.h"
#include "fuse/mark.h"
#include "fuse/pages.h"
#include "fuse/request.h"

static void reply_to_truncation(struct request *request, int result)
{
	struct device *device = request->device;
	struct fuse_attr_out *out = &request->reply_body.attr;
	/* Dirty pages beyond the new end would come back later. */
	bool discards_pages = pages_may_be_dirty(device, request->new_end);

	fill_attributes(device->fs, device->file, out);
	out->attr.size = mark_size_after_truncating(device, request->new_end, discards_pages);
	request_reply(request, request_with_losses(request, result), out, sizeof(*out));
}

/* Again and again while another writer is in the way, whose RELEASE may be coming. */
static void try_truncating(struct loop_timer *timer)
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
	request->handle = in->valid & FATTR_FH ? handle_of(channel->fs, in->fh) : NULL;
	request->device = request->handle ? request->handle->device : device;
	io_prepare_write(request, reply_to_truncation);
	request->block.ns = request->device->ns;
	request->block.offset = in->size;
	request->new_end = in->size;
	request->timer.fire = try_truncating;
	if (in->size > device_size(request->device))
		request_reply(request, -EFBIG, NULL, 0);
	else
		try_truncating(&request->timer);
}
