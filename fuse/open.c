/* OPEN and RELEASE. They bypass libfuse, whose 3.14 cannot ask for parallel direct writes. */
#include <stdlib.h>

#include "fuse/internal.h"

#ifndef FOPEN_PARALLEL_DIRECT_WRITES
#define FOPEN_PARALLEL_DIRECT_WRITES (1 << 6)
#endif

struct handle *handle_create(struct fs *fs)
{
	struct handle *handle = calloc(1, sizeof(*handle));

	if (!handle)
		return NULL;
	pthread_mutex_lock(&fs->tree.mutex);
	list_append(&fs->tree.handles, &handle->link);
	pthread_mutex_unlock(&fs->tree.mutex);
	return handle;
}

void handle_destroy(struct fs *fs, struct handle *handle)
{
	struct device *device = handle->device;

	if (device) {
		pthread_mutex_lock(&device->mutex);
		device->open_count--;
		list_remove(&handle->writer_link);
		if (device->marker == handle)
			device->marker = NULL;
		pthread_mutex_unlock(&device->mutex);
	}
	pthread_mutex_lock(&fs->tree.mutex);
	list_remove(&handle->link);
	pthread_mutex_unlock(&fs->tree.mutex);
	free(handle->text);
	free(handle);
}

static void reply_open(struct fs *fs, uint64_t unique, struct handle *handle, uint32_t flags)
{
	struct fuse_open_out out = { .fh = (uintptr_t)handle, .open_flags = flags };

	reply_now(fs, unique, 0, &out, sizeof(out));
}

struct status_opening {
	struct loop_task task;
	struct fs *fs;
	uint64_t unique;
};

static void on_status_wanted(struct loop_task *task)
{
	struct status_opening *opening = container_of(task, struct status_opening, task);
	struct fs *fs = opening->fs;
	char *text = fs->options.status(fs->options.context);
	struct handle *handle = text ? handle_create(fs) : NULL;

	if (handle) {
		handle->text = text;
		handle->text_size = strlen(text);
		reply_open(fs, opening->unique, handle, FOPEN_DIRECT_IO);
	} else {
		free(text);
		reply_now(fs, opening->unique, -ENOMEM, NULL, 0);
	}
	free(opening);
}

static int open_status(struct fs *fs, uint64_t unique)
{
	struct status_opening *opening = malloc(sizeof(*opening));

	if (!opening)
		return -ENOMEM;
	*opening =
		(struct status_opening){ .task.run = on_status_wanted, .fs = fs, .unique = unique };
	loop_post(fs->host->loop, &opening->task);
	return 0;
}

static int open_device(struct fs *fs, const struct fuse_in_header *header, struct device *device,
		       bool writable)
{
	uint32_t flags = fs->options.cache ? 0 : FOPEN_DIRECT_IO | FOPEN_PARALLEL_DIRECT_WRITES;
	struct handle *handle;
	int rc = block_device_check(device->ns);

	if (rc)
		return rc;
	if (writable && block_device_read_only(device->ns))
		return -EROFS;
	handle = handle_create(fs);
	if (!handle)
		return -ENOMEM;
	handle->device = device;
	handle->opener = header->pid;
	pthread_mutex_lock(&device->mutex);
	/* As with a block device, the cache lasts while someone has the file open. */
	if (device->open_count++ && fs->options.cache)
		flags |= FOPEN_KEEP_CACHE;
	if (writable) {
		list_append(&device->writers, &handle->writer_link);
		device->marker = NULL;
	}
	pthread_mutex_unlock(&device->mutex);
	reply_open(fs, header->unique, handle, flags);
	return 0;
}

void serve_open(struct channel *channel, const struct fuse_in_header *header)
{
	const struct fuse_open_in *in = (const void *)(header + 1);
	struct fs *fs = channel->fs;
	struct device *device = tree_node(&fs->tree, header->nodeid)->device;
	bool writable = (in->flags & O_ACCMODE) != O_RDONLY;
	int rc;

	if (device)
		rc = open_device(fs, header, device, writable);
	else
		rc = writable ? -EACCES : open_status(fs, header->unique);
	if (rc)
		reply_now(fs, header->unique, rc, NULL, 0);
}

void serve_release(struct channel *channel, const struct fuse_in_header *header)
{
	const struct fuse_release_in *in = (const void *)(header + 1);

	handle_destroy(channel->fs, handle_of(in->fh));
	reply_now(channel->fs, header->unique, 0, NULL, 0);
}
