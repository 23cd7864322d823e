#include "fuse/inode.h"

#include "fuse/keep.h"

#define WRITE_BITS 0222

static struct timespec date_as_timespec(uint64_t date)
{
	return (struct timespec){ (time_t)(date / SECOND), (long)(date % SECOND) };
}

struct timespec calendar_time(const struct fs *fs, uint64_t loop_time)
{
	uint64_t date = fs->world->date();

	return date_as_timespec(date - (fs->world->now() - loop_time));
}

struct inode_attributes attributes_at_first(const struct fs *fs, enum node_kind kind)
{
	static const mode_t modes[] = {
		[NODE_DIRECTORY] = S_IFDIR | 0555,
		[NODE_DEVICE] = S_IFREG | 0666,
		[NODE_LINK] = S_IFLNK | 0777,
		[NODE_STATUS] = S_IFREG | 0444,
	};
	struct timespec started = date_as_timespec(fs->kept->started);

	return (struct inode_attributes){
		.mode = modes[kind] & ~(S_ISREG(modes[kind]) ? fs->options.umask : 0),
		.uid = fs->options.uid,
		.gid = fs->options.gid,
		.accessed = started,
		.modified = started,
		.changed = started,
	};
}

/* Writes only note their loop's time, which costs them no lock and no look at a clock. */
void account_for_writes(struct device *device)
{
	uint64_t written_at = atomic_exchange(&device->kept->written_at, 0);

	if (!written_at)
		return;
	device->attributes.modified = calendar_time(device->fs, written_at);
	device->attributes.changed = device->attributes.modified;
	file_keep(device);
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
		attributes->st_size = (off_t)device_size(device);
		attributes->st_blocks = attributes->st_size / 512;
		/* cat, cp and cmp ask for this much at a time, and each asking is a round trip. */
		attributes->st_blksize = MAX_REQUEST_DATA;
	}
}

/* The kernel's cache answers all alike, so it is no use where the answer depends on who asks. */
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
