#include "fuse/signals.h"

#include <stdlib.h>

#include "fuse/mark.h"
#include "fuse/request.h"

/*
 * Programs do not expect EINTR from a file, and many get signals all the time. So a signal ends
 * only a request that is still waiting this much later.
 */
#define INTERRUPT_GRACE SECOND

/* One thread may have thousands of requests, and is looked at once for all of them. */
struct sightings {
	const struct process_ops *processes;
	struct sighting {
		uint32_t thread;
		enum pending_signal pending;
	} by_thread[64];
};

static enum pending_signal look_at(struct sightings *sightings, uint32_t thread)
{
	struct sighting *last = &sightings->by_thread[thread % ARRAY_SIZE(sightings->by_thread)];

	if (last->thread != thread)
		*last = (struct sighting){ thread, sightings->processes->pending_signal(thread) };
	return last->pending;
}

/* A program that will go on must get EINTR only from a system call: in a mapping it is SIGBUS. */
static bool caller_wants_out(const struct request *request, struct sightings *sightings)
{
	switch (look_at(sightings, request->caller)) {
	case PENDING_END:
		return true;
	case PENDING_EXIT:
		return request->opcode == FUSE_FLUSH;
	case PENDING_NOTICE:
		return request->interrupted && !request->for_pages;
	case PENDING_UNKNOWN:
		return request->interrupted;
	default:
		return false;
	}
}

/* A write that is on the wire keeps its blocks locked, so the caller can safely leave it behind. */
static void let_caller_go(struct request *request)
{
	struct fs *fs = request->channel->fs;

	if (request->block.op == BLOCK_WRITE)
		mark_write_failed(request);
	request_release_pages(request);
	request->handle = NULL;
	request->answered = true;
	request->block.cancelled = true;
	reply_now(fs, request->unique, -EINTR, NULL, 0);
	host_kick(fs->host);
}

void signals_look(struct loop_timer *timer)
{
	struct channel *channel = container_of(timer, struct channel, signal_timer);
	uint64_t now = loop_now(channel->loop);
	struct sightings sightings = { .processes = channel->fs->kernel->processes };

	list_for_each(request, &channel->requests, struct request, link) {
		/* Dirty pages have no caller, and exist nowhere else. */
		if (request->answered || request_writes_pages(request))
			continue;
		requests_watch(channel);
		if (now - request->started < WATCH_INTERVAL / 2)
			continue;
		if (!caller_wants_out(request, &sightings))
			request->grace_until = 0;
		else if (!request->grace_until)
			request->grace_until = now + INTERRUPT_GRACE;
		else if (now >= request->grace_until)
			let_caller_go(request);
	}
}

struct interruption {
	struct loop_task task;
	struct channel *channel;
	uint64_t unique;
};

static void on_interruption(struct loop_task *task)
{
	struct interruption *interruption = container_of(task, struct interruption, task);

	list_for_each(request, &interruption->channel->requests, struct request, link) {
		if (request->unique == interruption->unique)
			request->interrupted = true;
	}
	free(interruption);
}

/* Any worker may read the INTERRUPT, so all of them are asked. */
void signals_interrupt(struct fs *fs, uint64_t unique)
{
	for (unsigned i = 0; i < fs->channel_count; i++) {
		struct interruption *interruption = malloc(sizeof(*interruption));

		if (!interruption)
			return;
		*interruption = (struct interruption){ .task.run = on_interruption,
						       .channel = &fs->channels[i],
						       .unique = unique };
		loop_post(fs->channels[i].loop, &interruption->task);
	}
}
