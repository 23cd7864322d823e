#include "fuse/attributes.h"

#include "fuse/inode.h"
#include "fuse/keep.h"
#include "fuse/mark.h"
#include "fuse/notify.h"
#include "fuse/request.h"
#include "fuse/truncate.h"

static void show_size(struct device *device, struct size_view view, struct fuse_attr_out *out)
{
	fill_attributes(device->fs, device->file, out);
	out->attr.size = view.size;
	if (view.size != device_size(device))
		out->attr_valid = 0;
	if (view.is_private)
		notify_answer_is_private(device);
}

static void on_pause_over(struct loop_timer *timer)
{
	struct request *request = container_of(timer, struct request, timer);
	struct fuse_attr_out *out = &request->reply_body.attr;
	uint64_t now = loop_now(request->channel->loop);

	show_size(request->device, mark_size_for(request->device, request->caller, false, now),
		  out);
	request_reply(request, 0, out, sizeof(*out));
}

static void answer_after_pause(struct channel *channel, const struct fuse_in_header *header,
			       struct device *device)
{
	struct request *request = request_create(channel, header);

	if (!request)
		return;
	request->device = device;
	request->timer.fire = on_pause_over;
	loop_timer_set(channel->loop, &request->timer, request->started + MARK_PAUSE);
}

void serve_getattr(struct channel *channel, const struct fuse_in_header *header)
{
	const struct fuse_getattr_in *in = (const void *)(header + 1);
	const struct node *node = tree_node(&channel->fs->tree, header->nodeid);
	struct device *device = node->device;
	struct fuse_attr_out out;

	if (device) {
		struct size_view view =
			mark_size_for(device, header->pid, in->getattr_flags & FUSE_GETATTR_FH,
				      loop_now(channel->loop));

		if (view.may_wait) {
			answer_after_pause(channel, header, device);
			return;
		}
		show_size(device, view, &out);
	} else {
		fill_attributes(channel->fs, node, &out);
	}
	reply_now(channel->fs, header->unique, 0, &out, sizeof(out));
}

static void set_times(struct inode_attributes *attributes, const struct fuse_setattr_in *in)
{
	if (in->valid & FATTR_ATIME_NOW)
		attributes->accessed = attributes->changed;
	else if (in->valid & FATTR_ATIME)
		attributes->accessed = (struct timespec){ (time_t)in->atime, in->atimensec };
	if (in->valid & FATTR_MTIME_NOW)
		attributes->modified = attributes->changed;
	else if (in->valid & FATTR_MTIME)
		attributes->modified = (struct timespec){ (time_t)in->mtime, in->mtimensec };
}

/* The kernel has checked that the caller may. */
static void change(struct device *device, const struct fuse_setattr_in *in, uint64_t now)
{
	struct inode_attributes *attributes = &device->attributes;

	pthread_mutex_lock(&device->mutex);
	if (in->valid & FATTR_MODE)
		attributes->mode = S_IFREG | (in->mode & ALLPERMS);
	if (in->valid & FATTR_UID)
		attributes->uid = in->uid;
	if (in->valid & FATTR_GID)
		attributes->gid = in->gid;
	/* A truncation moves the times as a write does, unless it is refused. */
	if (!(in->valid & FATTR_SIZE)) {
		account_for_writes(device);
		attributes->changed = calendar_time(device->fs, now);
		set_times(attributes, in);
	}
	file_keep(device);
	pthread_mutex_unlock(&device->mutex);
}

static bool changes_more_than_times(const struct fuse_setattr_in *in, const struct fuse_attr *now)
{
	return (in->valid & FATTR_SIZE) ||
	       ((in->valid & FATTR_MODE) && ((in->mode ^ now->mode) & ALLPERMS)) ||
	       ((in->valid & FATTR_UID) && in->uid != now->uid) ||
	       ((in->valid & FATTR_GID) && in->gid != now->gid);
}

/* Directories, links and .status stay as they are. Their times are accepted and not kept. */
void serve_setattr(struct channel *channel, const struct fuse_in_header *header)
{
	const struct fuse_setattr_in *in = (const void *)(header + 1);
	const struct node *node = tree_node(&channel->fs->tree, header->nodeid);
	struct device *device = node->device;
	struct fuse_attr_out out;

	if (device)
		change(device, in, loop_now(channel->loop));
	if (device && (in->valid & FATTR_SIZE)) {
		serve_truncate(channel, header, device);
		return;
	}
	fill_attributes(channel->fs, node, &out);
	if (!device && changes_more_than_times(in, &out.attr))
		reply_now(channel->fs, header->unique, -EPERM, NULL, 0);
	else
		reply_now(channel->fs, header->unique, 0, &out, sizeof(out));
}
