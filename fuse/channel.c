#include "fuse/channel.h"

#include <stdlib.h>

#include "fuse/dispatch.h"
#include "fuse/reading.h"
#include "fuse/resent.h"
#include "fuse/signals.h"
#include "util/sanitizers.h"

/* What one round takes before the network gets its turn. */
#define ROUND_REQUESTS 64
#define ROUND_BYTES MIB

/*
 * Every listener is woken by every request, so at first only one listens. One whose round is full
 * calls in the next for this long.
 */
#define HELP_TIME (100 * MILLISECOND)

static void call_for_help(struct channel *channel)
{
	struct channel *next = channel + 1;
	uint64_t now = loop_now(channel->loop);

	if (now < channel->helped_until)
		return;
	channel->helped_until = now + HELP_TIME / 2;
	if (next < channel->fs->channels + channel->fs->channel_count)
		loop_post(next->loop, &next->recruit_task);
}

/* Returns 0 if there may be more, or the errno that ended the reading. */
static int read_round(struct channel *channel)
{
	size_t bytes = 0;

	for (unsigned count = 0; count < ROUND_REQUESTS && bytes < ROUND_BYTES; count++) {
		struct fuse_in_header *header = (void *)(channel->inbox + INBOX_HEADER);
		ssize_t size = reading_begin(channel);

		if (size < 0)
			return (int)-size;
		WITH_TSAN(__tsan_acquire(channel->fs));
		bytes += (size_t)size;
		dispatch(channel, header);
		reading_end(channel);
	}
	call_for_help(channel);
	return 0;
}

static void listen_on(struct channel *channel)
{
	struct loop *loop = channel->loop;
	const struct fs_options *options = &channel->fs->options;
	int failure;

	if (channel->stopped || loop_now(loop) >= channel->needed_until)
		return;
	failure = read_round(channel);
	if (failure == EAGAIN)
		loop_submit(loop, &channel->poll, LOOP_READABLE, channel->fs->fd);
	else if (!failure || failure == EINTR || failure == ENOENT)
		loop_timer_set(loop, &channel->read_timer, 0);
	else
		options->unmounted(options->context);
}

static void on_readable(struct loop_io *io, int result)
{
	struct channel *channel = container_of(io, struct channel, poll);

	(void)result;
	listen_on(channel);
	if (channel->stopped)
		fiber_wake(&channel->quiet);
}

static void on_read_timer(struct loop_timer *timer)
{
	listen_on(container_of(timer, struct channel, read_timer));
}

static void on_recruited(struct loop_task *task)
{
	struct channel *channel = container_of(task, struct channel, recruit_task);

	channel->needed_until = MAX(channel->needed_until, loop_now(channel->loop) + HELP_TIME);
	if (!channel->poll.busy && !list_linked(&channel->read_timer.link))
		listen_on(channel);
}

static bool has_no_answer(const struct fuse_in_header *header)
{
	return header->opcode == FUSE_INTERRUPT || header->opcode == FUSE_FORGET ||
	       header->opcode == FUSE_BATCH_FORGET;
}

/*
 * They are at the head of the kernel's queue. All are started before any path is up, so that a
 * read-back finds each of those writes waiting for its blocks.
 */
static void read_resent(struct channel *channel)
{
	struct fs *fs = channel->fs;
	bool goes_on = true;

	readings_doubt(fs);
	while (goes_on) {
		struct fuse_in_header *header = (void *)(channel->inbox + INBOX_HEADER);
		ssize_t size = reading_begin(channel);

		if (size < 0) {
			goes_on = fs->kernel->has_requests(fs);
		} else if ((header->unique & UNIQUE_RESENT) && !has_no_answer(header)) {
			readings_clear(fs, header->unique);
			resent_serve(channel, header);
		} else {
			goes_on = has_no_answer(header);
			dispatch(channel, header);
		}
		reading_end(channel);
	}
	readings_conclude(fs);
}

static int start(void *argument)
{
	struct channel *channel = argument;

	channel->inbox = pool_get(channel->pool, INBOX_SIZE);
	channel->stopped = !channel->inbox;
	if (channel->inbox && channel->fs->is_successor && channel == channel->fs->channels)
		read_resent(channel);
	listen_on(channel);
	return channel->inbox ? 0 : -ENOMEM;
}

int channels_start(struct fs *fs, struct error *error)
{
	unsigned count = host_worker_count(fs->host);

	fs->channels = aligned_alloc(alignof(struct channel), count * sizeof(struct channel));
	if (!fs->channels)
		return error_no_memory(error);
	fs->channel_count = count;
	for (unsigned i = 0; i < count; i++) {
		struct worker *worker = host_worker(fs->host, i);

		fs->channels[i] = (struct channel){
			.fs = fs,
			.worker = worker,
			.loop = worker_loop(worker),
			.pool = worker_pool(worker),
			.poll.done = on_readable,
			.read_timer.fire = on_read_timer,
			.signal_timer.fire = signals_look,
			.recruit_task.run = on_recruited,
			/* Whoever asks for a number of queues gets that many at work. */
			.needed_until = i == 0 || host_get_options(fs->host)->io_queues ? NEVER : 0,
			.stopped = true,
		};
		list_init(&fs->channels[i].requests);
		list_init(&fs->channels[i].held);
	}
	for (unsigned i = 0; i < count; i++) {
		if (fiber_call(fs->channels[i].loop, start, &fs->channels[i]))
			return error_no_memory(error);
	}
	return 0;
}

static int do_nothing(void *argument)
{
	(void)argument;
	return 0;
}

void channels_catch_up(struct fs *fs)
{
	for (unsigned i = 0; i < fs->channel_count; i++)
		fiber_call(fs->channels[i].loop, do_nothing, NULL);
}

static int stop_reading(void *argument)
{
	struct channel *channel = argument;

	channel->stopped = true;
	loop_timer_stop(&channel->read_timer);
	loop_cancel(channel->loop, &channel->poll);
	return 0;
}

static bool is_quiet(const struct channel *channel)
{
	return !channel->poll.busy && list_empty(&channel->requests) && list_empty(&channel->held);
}

static int await_quiet(void *argument)
{
	struct channel *channel = argument;

	while (!is_quiet(channel) && fiber_wait(&channel->quiet, channel->fs->pause_ends))
		continue;
	return is_quiet(channel) ? 0 : -ETIMEDOUT;
}

bool channels_pause(struct fs *fs, uint64_t patience)
{
	int rc = 0;

	fs->pause_ends = fs->world->now() + patience;
	for (unsigned i = 0; i < fs->channel_count; i++)
		fiber_call(fs->channels[i].loop, stop_reading, &fs->channels[i]);
	for (unsigned i = 0; i < fs->channel_count && !rc; i++)
		rc = fiber_call(fs->channels[i].loop, await_quiet, &fs->channels[i]);
	return !rc;
}

static int read_again(void *argument)
{
	struct channel *channel = argument;

	if (!channel->stopped)
		return 0;
	channel->stopped = false;
	if (!channel->poll.busy)
		listen_on(channel);
	return 0;
}

void channels_resume(struct fs *fs)
{
	for (unsigned i = 0; i < fs->channel_count; i++)
		fiber_call(fs->channels[i].loop, read_again, &fs->channels[i]);
}

static int stop(void *argument)
{
	struct channel *channel = argument;

	stop_reading(channel);
	resent_stop(channel);
	while (!is_quiet(channel))
		fiber_wait(&channel->quiet, NEVER);
	loop_timer_stop(&channel->signal_timer);
	loop_forget(channel->loop, channel->fs->fd);
	if (channel->inbox)
		pool_put(channel->pool, channel->inbox, INBOX_SIZE);
	channel->inbox = NULL;
	return 0;
}

void channels_stop(struct fs *fs)
{
	/* Twice, since a channel that still runs may post to one that has stopped. */
	for (unsigned i = 0; i < 2 * fs->channel_count; i++) {
		struct channel *channel = &fs->channels[i % fs->channel_count];

		fiber_call(channel->loop, stop, channel);
	}
	free(fs->channels);
}
