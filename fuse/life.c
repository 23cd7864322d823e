#include "fuse/life.h"

#include <stdlib.h>
#include <unistd.h>

#include "fuse/channel.h"
#include "fuse/devices.h"
#include "fuse/handle.h"
#include "fuse/notify.h"

int fs_create_on(const struct kernel *kernel, struct host *host, const struct fs_options *options,
		 struct fs **created, struct error *error)
{
	struct fs *fs = calloc(1, sizeof(*fs));
	int rc;

	if (!fs)
		return error_no_memory(error);
	fs->host = host;
	fs->options = *options;
	fs->kernel = kernel;
	fs->owner = getuid();
	fs->world = loop_world(host_loop(host));
	fs->kept = options->kept ? &options->kept->header->fs : &fs->unkept;
	if (!fs->kept->started)
		fs->kept->started = fs->world->date();
	list_init(&fs->handles.all);
	rc = tree_init(&fs->tree, options->single_file) ? error_no_memory(error) : 0;
	if (!rc && options->partitions && tree_add_partition_folders(&fs->tree))
		rc = error_no_memory(error);
	if (!rc)
		rc = fs->world->start_loop(LOOP_EPOLL, "nvmefuse-notify", &fs->notifier, error);
	if (rc)
		fs_destroy(fs);
	else
		*created = fs;
	return rc;
}

/* The notices that the server before us had yet to give are gone. */
static void announce_open_files(struct fs *fs)
{
	pthread_mutex_lock(&fs->tree.mutex);
	for (size_t i = 0; i < fs->tree.node_count; i++) {
		const struct device *device = fs->tree.nodes[i]->device;

		if (device && device->open_count)
			notify_attributes(fs, device);
	}
	pthread_mutex_unlock(&fs->tree.mutex);
}

int fs_serve(struct fs *fs, int fd, struct error *error)
{
	fs->fd = fd;
	notices_start(fs);
	announce_open_files(fs);
	return channels_start(fs, error);
}

static int do_nothing(void *argument)
{
	(void)argument;
	return 0;
}

int fs_pause(struct fs *fs, uint64_t patience, struct error *error)
{
	if (!channels_pause(fs, patience))
		return error_set(error, -EBUSY, "I/O is still waiting for the target");
	/* Behind any opening of .status that is still on its way. */
	return fiber_call(host_loop(fs->host), do_nothing, NULL);
}

void fs_resume(struct fs *fs)
{
	channels_resume(fs);
}

void fs_destroy(struct fs *fs)
{
	/* A notice may wait for a page that only an answer from a channel can unlock. */
	if (fs->notifier)
		notices_stop(fs);
	channels_stop(fs);
	if (fs->notifier) {
		fs->world->stop_loop(fs->notifier);
		loop_destroy(fs->notifier);
	}
	/* Behind any opening of .status that is still on its way. */
	fiber_call(host_loop(fs->host), do_nothing, NULL);
	fs->kernel->disconnect(fs);
	handles_destroy(fs);
	devices_destroy(fs);
	tree_destroy(&fs->tree);
	free(fs);
}
