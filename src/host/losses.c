#include "host/losses.h"

#include <string.h>

/* Puts @count ranges in the place of those from @first up to @last. */
static void replace(struct lost_ranges *ranges, unsigned first, unsigned last,
		    const struct block_range *with, unsigned count)
{
	struct block_range *list = ranges->list;

	memmove(list + first + count, list + last, (ranges->count - last) * sizeof(*list));
	memcpy(list + first, with, count * sizeof(*list));
	ranges->count = ranges->count - (last - first) + count;
}

static void keep_to_limit(struct lost_ranges *ranges)
{
	const struct block_range *list = ranges->list;
	struct block_range joined;
	unsigned nearest = 0;

	if (ranges->count <= MAX_LOST_RANGES)
		return;
	for (unsigned i = 1; i + 1 < ranges->count; i++) {
		if (list[i + 1].start - list[i].end < list[nearest + 1].start - list[nearest].end)
			nearest = i;
	}
	joined = (struct block_range){ list[nearest].start, list[nearest + 1].end };
	replace(ranges, nearest, nearest + 2, &joined, 1);
}

/* Finds those that overlap or touch @range. */
static void find(const struct lost_ranges *ranges, struct block_range range, unsigned *first,
		 unsigned *last)
{
	*first = 0;
	while (*first < ranges->count && ranges->list[*first].end < range.start)
		++*first;
	*last = *first;
	while (*last < ranges->count && ranges->list[*last].start <= range.end)
		++*last;
}

void lost_ranges_add(struct lost_ranges *ranges, struct block_range range)
{
	unsigned first;
	unsigned last;

	find(ranges, range, &first, &last);
	if (first < last) {
		range.start = MIN(range.start, ranges->list[first].start);
		range.end = MAX(range.end, ranges->list[last - 1].end);
	}
	replace(ranges, first, last, &range, 1);
	keep_to_limit(ranges);
}

static void subtract(struct lost_ranges *ranges, struct block_range range)
{
	struct block_range rest[2];
	unsigned count = 0;
	unsigned first;
	unsigned last;

	find(ranges, range, &first, &last);
	if (first == last)
		return;
	if (ranges->list[first].start < range.start)
		rest[count++] = (struct block_range){ ranges->list[first].start, range.start };
	if (ranges->list[last - 1].end > range.end)
		rest[count++] = (struct block_range){ range.end, ranges->list[last - 1].end };
	replace(ranges, first, last, rest, count);
	keep_to_limit(ranges);
}

void losses_init(struct losses *losses)
{
	*losses = (struct losses){ 0 };
	pthread_mutex_init(&losses->mutex, NULL);
}

void losses_add(struct losses *losses, const struct lost_ranges *ranges)
{
	pthread_mutex_lock(&losses->mutex);
	for (unsigned i = 0; i < ranges->count; i++)
		lost_ranges_add(&losses->ranges, ranges->list[i]);
	losses->has_ranges = losses->ranges.count;
	losses->events++;
	pthread_mutex_unlock(&losses->mutex);
}

void losses_overwritten(struct losses *losses, struct block_range range)
{
	if (!losses->has_ranges)
		return;
	pthread_mutex_lock(&losses->mutex);
	subtract(&losses->ranges, range);
	losses->has_ranges = losses->ranges.count;
	pthread_mutex_unlock(&losses->mutex);
}

struct lost_ranges losses_ranges(struct losses *losses)
{
	struct lost_ranges ranges;

	pthread_mutex_lock(&losses->mutex);
	ranges = losses->ranges;
	pthread_mutex_unlock(&losses->mutex);
	return ranges;
}

bool losses_report(struct losses *losses, _Atomic uint64_t *seen)
{
	bool unseen;

	if (*seen == losses->events)
		return false;
	pthread_mutex_lock(&losses->mutex);
	unseen = atomic_exchange(seen, losses->events) != losses->events;
	losses->reported = losses->events;
	pthread_mutex_unlock(&losses->mutex);
	return unseen;
}
