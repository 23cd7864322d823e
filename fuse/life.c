#include "fuse/life.h"

#include <stdlib.h>
#include <unistd.h>

#include "fuse/channel.h"
#include "fuse/devices.h"
#include "fuse/handle.h"
#include "fuse/inode.h"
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
	fs->started = calendar_time(fs, fs->world->now());
	rc = tree_init(&fs->tree, options->single_file) ? error_no_memory(error) : 0;
	if (!rc)
		rc = fs->world->start_loop(LOOP_EPOLL, "nvmefuse-notify", &fs->notifier, error);
	if (rc)
		fs_destroy(fs);
	else
		*created = fs;
	return rc;
}

int fs_serve(struct fs *fs, int fd, struct error *error)
{
	fs->fd = fd;
	notices_start(fs);
	return channels_start(fs, error);
}

static int do_nothing(void *argument)
{
	(void)argument;
	return 0;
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
	list_for_each(handle, &fs->tree.handles, struct handle, link)
		handle_destroy(fs, handle);
	devices_destroy(fs);
	tree_destroy(&fs->tree);
	free(fs);
}
