#include "fuse/pages.h"

#include <stdlib.h>
#include <unistd.h>

#include "fuse/mark.h"
#include "fuse/notify.h"
#include "fuse/siblings.h"

/* Dirty mapped pages in a gap cannot be dropped until the request is answered. */
#define DROP_WAIT SECOND

/* A write holds its page locked only if that has no content yet. Otherwise it goes at once. */
#define OWN_PAGE_WAIT (25 * MILLISECOND)

/* It outlives a request that has given up waiting. */
struct page_drop {
	struct loop_task done;
	struct request *request;
	bool is_of_own_page;
};

void pages_may_exist(struct device *device, uint64_t end)
{
	if (!device->fs->has_pages)
		device->fs->has_pages = true;
	raise_to(&device->kept->pages_end, end);
}

/* Only such a handle can have a shared mapping, and it is released after that is written out. */
bool pages_may_be_dirty(struct device *device, uint64_t from)
{
	bool is_mappable = false;

	pthread_mutex_lock(&device->mutex);
	list_for_each(handle, &device->writers, struct handle, writer_link)
		is_mappable |= handle->kept->access == O_RDWR;
	pthread_mutex_unlock(&device->mutex);
	return is_mappable && device->kept->pages_end > from;
}

static uint64_t end_of_zeros(const struct request *request)
{
	return request->block.offset + request->block.zeros;
}

/* Where the part of the gap begins that shares a page with a small write through the cache. */
static uint64_t start_of_own_page(const struct request *request)
{
	uint64_t page_size = (uint64_t)getpagesize();
	uint64_t end = end_of_zeros(request);
	size_t length = request->block.length;

	if (!request->channel->fs->options.cache || !length || end % page_size + length > page_size)
		return end;
	return MAX(end - end % page_size, request->changes_from);
}

static void drop(struct request *request, uint64_t start, uint64_t end, bool is_of_own_page);

static void go_on(struct request *request, bool own_page_is_done)
{
	uint64_t start = start_of_own_page(request);

	if (own_page_is_done || start == end_of_zeros(request))
		siblings_then_answer(request, 0);
	else
		drop(request, start, end_of_zeros(request), true);
}

static void on_dropped(struct loop_task *task)
{
	struct page_drop *page_drop = container_of(task, struct page_drop, done);

	if (page_drop->request) {
		loop_timer_stop(&page_drop->request->timer);
		go_on(page_drop->request, page_drop->is_of_own_page);
	}
	free(page_drop);
}

static void on_drop_timer(struct loop_timer *timer)
{
	struct request *request = container_of(timer, struct request, timer);
	struct loop *loop = request->channel->loop;

	/* Pages that wait for the target will come free, and those behind them are still stale. */
	if (request->device->page_io_count && !request->answered) {
		loop_timer_set(loop, timer, loop_now(loop) + DROP_WAIT);
		return;
	}
	request->page_drop->request = NULL;
	go_on(request, request->page_drop->is_of_own_page);
}

static void drop(struct request *request, uint64_t start, uint64_t end, bool is_of_own_page)
{
	struct loop *loop = request->channel->loop;
	struct page_drop *page_drop = malloc(sizeof(*page_drop));

	if (page_drop)
		*page_drop = (struct page_drop){ .done.run = on_dropped,
						 .request = request,
						 .is_of_own_page = is_of_own_page };
	if (!page_drop || !notify_drop_pages(request->device, start, end, loop, &page_drop->done)) {
		free(page_drop);
		mark_gap_failed(request);
		siblings_then_answer(request, -EIO);
		return;
	}
	request->page_drop = page_drop;
	request->timer.fire = on_drop_timer;
	loop_timer_set(loop, &request->timer,
		       loop_now(loop) + (is_of_own_page ? OWN_PAGE_WAIT : DROP_WAIT));
}

void pages_after_write(struct request *request, int result)
{
	struct device *device = request->device;
	uint64_t start = request->changes_from;
	uint64_t end = end_of_zeros(request) + request->block.length;
	bool meets_pages = start < device->kept->pages_end;

	if (device->fs->options.cache && request->block.length)
		pages_may_exist(device, end);
	/* The kernel takes a request that failed to have changed nothing. */
	if (meets_pages && (request->answered || (result && request->block.zeros)))
		notify_drop_pages(device, start, end, NULL, NULL);
	if (!meets_pages || !request->fills_gap || request->answered || result)
		siblings_then_answer(request, result);
	else if (start < start_of_own_page(request))
		drop(request, start, start_of_own_page(request), false);
	else
		go_on(request, false);
}
