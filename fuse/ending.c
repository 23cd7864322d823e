/*
 * What programs have written through mappings is in the kernel's pages, and would go with the
 * connection. So every ending first has those written out, and fails if any were not.
 */
#include <stdlib.h>

#include "fuse/channel.h"
#include "fuse/notify.h"
#include "fuse/pages.h"

#define LOOK_INTERVAL (5 * MILLISECOND)

/* Programs that keep asking could hide for ever that no page is left among the requests. */
#define QUIET_ENOUGH SECOND

struct write_out {
	struct loop_task done;
	struct fs *fs;
};

static void on_written_out(struct loop_task *task)
{
	struct write_out *write_out = container_of(task, struct write_out, done);

	/* One that is handed back at the very end was not delivered. */
	if (write_out->fs->takes_notices)
		write_out->fs->files_to_write_out--;
	free(write_out);
}

/* Dropping a dirty page writes it. A program cannot dirty it again, since we refuse to read it. */
static void write_out(struct device *device)
{
	struct fs *fs = device->fs;
	struct write_out *write_out = malloc(sizeof(*write_out));

	fs->files_to_write_out++;
	if (!write_out)
		return;
	*write_out = (struct write_out){ .done.run = on_written_out, .fs = fs };
	if (!notify_drop_pages(device, 0, 0, fs->notifier, &write_out->done))
		free(write_out);
}

static bool begin_writing_out(struct fs *fs)
{
	struct tree *tree = &fs->tree;
	bool is_needed = false;

	fs->stage = FS_WRITING_OUT;
	channels_catch_up(fs);
	pthread_mutex_lock(&tree->mutex);
	for (size_t i = 0; i < tree->node_count; i++) {
		struct device *device = tree->nodes[i]->device;

		if (device && pages_may_be_dirty(device, 0)) {
			write_out(device);
			is_needed = true;
		}
	}
	pthread_mutex_unlock(&tree->mutex);
	/* Someone has cut the connection, and the pages with it. */
	if (is_needed && !fs->kernel->is_connected(fs))
		fs->kept->pages_were_lost = true;
	return is_needed;
}

struct waiting {
	struct fs *fs;
	uint64_t patience;
};

/* Before Linux 6.16 a page counts as written once it is queued, so the queue must run dry too. */
static int await_quiet(void *argument)
{
	const struct waiting *waiting = argument;
	struct fs *fs = waiting->fs;
	struct condition never = { 0 };
	uint64_t progress_at = loop_now(fiber_loop());
	uint64_t ended = fs->page_writes_ended;
	bool was_quiet = false;

	for (;;) {
		uint64_t now = loop_now(fiber_loop());
		bool is_quiet = !fs->files_to_write_out && fs->page_writes_begun == ended &&
				(!fs->kernel->has_requests(fs) || now - progress_at > QUIET_ENOUGH);

		if (is_quiet && was_quiet)
			return 0;
		if (!is_quiet && now - progress_at > waiting->patience)
			return -ETIMEDOUT;
		was_quiet = is_quiet;
		fiber_wait(&never, now + LOOK_INTERVAL);
		if (ended != fs->page_writes_ended)
			progress_at = now;
		ended = fs->page_writes_ended;
	}
}

bool fs_write_out(struct fs *fs, uint64_t patience)
{
	if (fs->stage == FS_SERVING && !begin_writing_out(fs))
		return true;
	if (fiber_call(host_loop(fs->host), await_quiet, &(struct waiting){ fs, patience }))
		return false;
	channels_catch_up(fs);
	return true;
}

void fs_refuse_io(struct fs *fs)
{
	fs->stage = FS_REFUSING;
	channels_catch_up(fs);
}

int fs_check_pages(const struct fs *fs, struct error *error)
{
	if (!fs->kept->pages_were_lost && !fs->files_to_write_out)
		return 0;
	return error_set(error, -EIO,
			 "pages of a mapped file could not be written out, so changes since the "
			 "last msync may be lost; check the data");
}

struct fs_usage fs_usage(const struct fs *fs)
{
	uint64_t ended = fs->page_writes_ended;

	return (struct fs_usage){ .open_files = fs->open_count,
				  .page_writes_ended = ended,
				  .page_writes_under_way = fs->page_writes_begun - ended };
}
