/* GETATTR and SETATTR. A device's file keeps its mode, owner and times while the mount lasts. */
#include "fuse/internal.h"

#define WRITE_BITS 0222

struct inode_attributes attributes_at_first(const struct fs *fs, enum node_kind kind)
{
	static const mode_t modes[] = {
		[NODE_DIRECTORY] = S_IFDIR | 0555,
		[NODE_DEVICE] = S_IFREG | 0666,
		[NODE_LINK] = S_IFLNK | 0777,
		[NODE_STATUS] = S_IFREG | 0444,
	};

	return (struct inode_attributes){
		.mode = modes[kind] & ~(S_ISREG(modes[kind]) ? fs->options.umask : 0),
		.uid = fs->options.uid,
		.gid = fs->options.gid,
		.accessed = fs->started,
		.modified = fs->started,
		.changed = fs->started,
	};
}

/* Writes only note their loop's time, which costs them no lock and no look at a clock. */
static void account_for_writes(struct device *device)
{
	uint64_t written_at = atomic_exchange(&device->written_at, 0);

	if (!written_at)
		return;
	device->attributes.modified = calendar_time(device->fs, written_at);
	device->attributes.changed = device->attributes.modified;
}

static struct inode_attributes device_attributes(struct device *device)
{
	struct inode_attributes attributes;

	pthread_mutex_lock(&device->mutex);
	account_for_writes(device);
	attributes = device->attributes;
	pthread_mutex_unlock(&device->mutex);
	if (host_ns_read_only(device->ns))
		attributes.mode &= ~(mode_t)WRITE_BITS;
	return attributes;
}

void node_attributes(const struct fs *fs, const struct node *node, struct stat *attributes)
{
	struct device *device = node->device;
	struct inode_attributes kept =
		device ? device_attributes(device) : attributes_at_first(fs, node->kind);

	*attributes = (struct stat){
		.st_ino = node->ino,
		.st_mode = kept.mode,
		.st_nlink = 1,
		.st_uid = kept.uid,
		.st_gid = kept.gid,
		.st_blksize = 4 * KIB,
		.st_atim = kept.accessed,
		.st_mtim = kept.modified,
		.st_ctim = kept.changed,
	};
	if (node->kind == NODE_LINK)
		attributes->st_size = (off_t)strlen(node->target);
	if (device) {
		attributes->st_size = (off_t)host_ns_size(device->ns);
		attributes->st_blocks = attributes->st_size / 512;
		attributes->st_blksize =
			MAX(host_ns_facts(device->ns).identity->block_size, 4 * KIB);
	}
}

/* The kernel's cache answers everyone alike, so it is no use where the answer depends on who asks.
 */
unsigned node_cache_seconds(const struct fs *fs, const struct node *node)
{
	const struct device *device = node->device;

	if (fs->options.allow_root || (device && device->mark.kind != MARK_NONE))
		return 0;
	return CACHE_SECONDS;
}

void fill_attributes(const struct fs *fs, const struct node *node, struct fuse_attr_out *out)
{
	struct stat attributes;

	node_attributes(fs, node, &attributes);
	*out = (struct fuse_attr_out){ .attr_valid = node_cache_seconds(fs, node) };
	out->attr = (struct fuse_attr){
		.ino = attributes.st_ino,
		.size = (uint64_t)attributes.st_size,
		.blocks = (uint64_t)attributes.st_blocks,
		.atime = (uint64_t)attributes.st_atim.tv_sec,
		.mtime = (uint64_t)attributes.st_mtim.tv_sec,
		.ctime = (uint64_t)attributes.st_ctim.tv_sec,
		.atimensec = (uint32_t)attributes.st_atim.tv_nsec,
		.mtimensec = (uint32_t)attributes.st_mtim.tv_nsec,
		.ctimensec = (uint32_t)attributes.st_ctim.tv_nsec,
		.mode = attributes.st_mode,
		.nlink = (uint32_t)attributes.st_nlink,
		.uid = attributes.st_uid,
		.gid = attributes.st_gid,
		.blksize = (uint32_t)attributes.st_blksize,
	};
}

static void show_size(struct device *device, struct size_view view, struct fuse_attr_out *out)
{
	fill_attributes(device->fs, device->file, out);
	out->attr.size = view.size;
	if (view.size != host_ns_size(device->ns))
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
