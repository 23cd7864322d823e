#include "fuse/open.h"

#include <stdlib.h>

#include "fuse/handle.h"
#include "fuse/mark.h"
#include "fuse/notify.h"
#include "fuse/pages.h"
#include "fuse/request.h"

#ifndef FOPEN_NOFLUSH
#define FOPEN_NOFLUSH (1 << 5)
#endif
#ifndef FOPEN_PARALLEL_DIRECT_WRITES
#define FOPEN_PARALLEL_DIRECT_WRITES (1 << 6)
#endif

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
		struct fuse_open_out out = { .fh = handle->fh, .open_flags = FOPEN_DIRECT_IO };

		handle->text = text;
		handle->text_size = strlen(text);
		reply_now(fs, opening->unique, 0, &out, sizeof(out));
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
	loop_post(host_loop(fs->host), &opening->task);
	return 0;
}

/* Unless told to keep them, the kernel drops the file's pages before open() returns. */
static bool keeps_pages(struct device *device, bool is_first)
{
	/* As with a block device, the cache lasts while someone has the file open. */
	if (is_first) {
		device->kept->pages_end = 0;
		return false;
	}
	if (device->fs->options.cache)
		return true;
	/* The opener must not wait for the pages of another program's mapping. */
	return (device->page_io_count || pages_may_be_dirty(device, 0)) &&
	       notify_drop_pages(device, 0, 0, NULL, NULL);
}

/* To flush, close() would wait for every program's writes, so it does only if it must. */
static struct fuse_open_out answer_for(const struct handle *handle, bool pages_stay)
{
	const struct fs *fs = handle->device->fs;
	struct fuse_open_out out = { .fh = handle->fh };

	if (handle->kept->access == O_RDONLY || !host_get_options(fs->host)->exclusive)
		out.open_flags |= FOPEN_NOFLUSH;
	if (!fs->options.cache)
		out.open_flags |= FOPEN_DIRECT_IO | FOPEN_PARALLEL_DIRECT_WRITES;
	if (pages_stay)
		out.open_flags |= FOPEN_KEEP_CACHE;
	return out;
}

/* Returns how many had it open before, or -ENOENT if a new table has come first. */
static int count_opening(struct device *device)
{
	int before;

	pthread_mutex_lock(&device->mutex);
	before = device->is_gone ? -ENOENT : (int)device->open_count++;
	pthread_mutex_unlock(&device->mutex);
	return before;
}

static int open_device(struct channel *channel, struct device *device, uint64_t unique,
		       uint32_t opener, int access, struct fuse_open_out *out)
{
	struct handle *handle;
	int rc = host_ns_check(device->ns);

	if (rc)
		return rc;
	if (access != O_RDONLY && host_ns_read_only(device->ns))
		return -EROFS;
	handle = handle_create(channel->fs);
	if (!handle)
		return -ENOMEM;
	rc = count_opening(device);
	if (rc < 0) {
		handle_destroy(channel->fs, handle);
		return rc;
	}
	handle_attach(handle, device);
	handle->kept->opening = unique & ~UNIQUE_RESENT;
	handle->kept->losses_seen = host_ns_losses_reported(device->ns);
	handle->kept->failures_before = host_ns_failures_behind(device->ns);
	handle->failures_told = handle->kept->failures_before;
	handle->kept->opener = opener;
	handle->kept->access = (uint32_t)access;
	mark_add_handle(handle, loop_now(channel->loop));
	*out = answer_for(handle, keeps_pages(device, rc == 0));
	return 0;
}

static void on_open_timer(struct loop_timer *timer)
{
	struct request *request = container_of(timer, struct request, timer);
	struct fuse_open_out *out = &request->reply_body.open;
	int rc;

	if (mark_awaits_release(request->device, request->caller) && request_await_release(request))
		return;
	rc = open_device(request->channel, request->device, request->unique, request->caller,
			 request->access, out);
	request_reply(request, rc, out, sizeof(*out));
}

/* A reopening can overtake the RELEASE, and would then pass for a second writer. */
static void open_after_release(struct channel *channel, const struct fuse_in_header *header,
			       struct device *device, int access)
{
	struct request *request = request_create(channel, header);

	if (!request)
		return;
	request->device = device;
	request->access = access;
	request->timer.fire = on_open_timer;
	on_open_timer(&request->timer);
}

void serve_open(struct channel *channel, const struct fuse_in_header *header)
{
	const struct fuse_open_in *in = (const void *)(header + 1);
	struct fs *fs = channel->fs;
	struct device *device = tree_node(&fs->tree, header->nodeid)->device;
	int access = (int)(in->flags & O_ACCMODE);
	const struct handle *made =
		header->unique & UNIQUE_RESENT ? handle_made_for(fs, header->unique) : NULL;
	struct fuse_open_out out;
	int rc;

	if (made) {
		out = answer_for(made, false);
		reply_now(fs, header->unique, 0, &out, sizeof(out));
	} else if (!device) {
		rc = access == O_RDONLY ? open_status(fs, header->unique) : -EACCES;
		if (rc)
			reply_now(fs, header->unique, rc, NULL, 0);
	} else if (access != O_RDONLY && mark_awaits_release(device, header->pid)) {
		open_after_release(channel, header, device, access);
	} else {
		rc = open_device(channel, device, header->unique, header->pid, access, &out);
		reply_now(fs, header->unique, rc, &out, rc ? 0 : sizeof(out));
	}
}

void serve_release(struct channel *channel, const struct fuse_in_header *header)
{
	const struct fuse_release_in *in = (const void *)(header + 1);
	struct handle *handle = handle_of(channel->fs, in->fh);

	if (handle)
		handle_destroy(channel->fs, handle);
	reply_now(channel->fs, header->unique, 0, NULL, 0);
}
