#include "fuse/siblings.h"

#include <stdlib.h>

#include "fuse/notify.h"

/* A sibling's own write may hold the page, and be waiting in turn for one of ours. */
#define DROP_WAIT SECOND

/* It outlives a request that has given up waiting. */
struct sibling_wait {
	struct request *request;
	int result;
	unsigned drops;
};

struct sibling_drop {
	struct loop_task done;
	struct sibling_wait *wait;
};

static void stop_waiting(struct request *request)
{
	struct sibling_wait *wait = request->sibling_wait;

	loop_timer_stop(&request->timer);
	wait->request = NULL;
	request->answer_write(request, wait->result);
}

static bool has_sibling_page_io(const struct device *device)
{
	for (const struct device *each = device->whole; each; each = each->next) {
		if (each != device && each->page_io_count)
			return true;
	}
	return false;
}

static void on_timer(struct loop_timer *timer)
{
	struct request *request = container_of(timer, struct request, timer);
	struct loop *loop = request->channel->loop;

	/* Pages that wait for the target will come free, and those behind them are still stale. */
	if (has_sibling_page_io(request->device) && !request->answered)
		loop_timer_set(loop, timer, loop_now(loop) + DROP_WAIT);
	else
		stop_waiting(request);
}

static void end_drop(struct sibling_wait *wait)
{
	if (--wait->drops)
		return;
	if (wait->request)
		stop_waiting(wait->request);
	free(wait);
}

static void on_dropped(struct loop_task *task)
{
	struct sibling_drop *drop = container_of(task, struct sibling_drop, done);

	end_drop(drop->wait);
	free(drop);
}

/* @start and @end are the namespace's. */
static void drop_in(struct sibling_wait *wait, const struct device *sibling, uint64_t start,
		    uint64_t end)
{
	struct sibling_drop *drop;

	start -= MIN(start, sibling->start);
	end = MIN(end - MIN(end, sibling->start), sibling->limit);
	if (start >= MIN(end, sibling->kept->pages_end) || !sibling->open_count)
		return;
	drop = malloc(sizeof(*drop));
	if (drop)
		*drop = (struct sibling_drop){ .done.run = on_dropped, .wait = wait };
	if (drop &&
	    notify_drop_pages(sibling, start, end, wait->request->channel->loop, &drop->done)) {
		wait->drops++;
		return;
	}
	free(drop);
	wait->result = -EIO;
}

static bool has_open_sibling(const struct device *device)
{
	/* Partitions do not overlap each other. */
	if (device != device->whole)
		return device->whole->open_count;
	for (const struct device *each = device->next; each; each = each->next) {
		if (each->open_count)
			return true;
	}
	return false;
}

void siblings_then_answer(struct request *request, int result)
{
	const struct device *device = request->device;
	const struct block_request *block = &request->block;
	struct loop *loop = request->channel->loop;
	bool has_sibling = has_open_sibling(device);
	struct sibling_wait *wait = has_sibling ? malloc(sizeof(*wait)) : NULL;

	if (!wait) {
		request->answer_write(request, has_sibling ? -ENOMEM : result);
		return;
	}
	*wait = (struct sibling_wait){ request, result, .drops = 1 };
	request->sibling_wait = wait;
	request->timer.fire = on_timer;
	loop_timer_set(loop, &request->timer, loop_now(loop) + DROP_WAIT);
	for (const struct device *each = device->whole; each; each = each->next) {
		if (each != device)
			drop_in(wait, each, device->start + request->changes_from,
				device->start + block->offset + block->zeros + block->length);
	}
	end_drop(wait);
}
