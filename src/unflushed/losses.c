#include "unflushed/losses.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define MAX_KEPT_RANGES 16384

static_assert(MAX_LOST_RANGES <= ARRAY_SIZE(((struct kept_losses_facts *)0)->ranges), "a summary");

/* How many ranges a message names. */
#define SHOWN_RANGES 8

/* In ascending order, with room for one more than the limit. */
struct range_set {
	struct extent *list;
	unsigned *count;
	unsigned limit;
};

/* Puts @count ranges in the place of those from @first up to @last. */
static void replace(struct range_set *ranges, unsigned first, unsigned last,
		    const struct extent *with, unsigned count)
{
	struct extent *list = ranges->list;

	memmove(list + first + count, list + last, (*ranges->count - last) * sizeof(*list));
	memcpy(list + first, with, count * sizeof(*list));
	*ranges->count = *ranges->count - (last - first) + count;
}

static void keep_to_limit(struct range_set *ranges)
{
	const struct extent *list = ranges->list;
	struct extent joined;
	unsigned nearest = 0;

	if (*ranges->count <= ranges->limit)
		return;
	for (unsigned i = 1; i + 1 < *ranges->count; i++) {
		if (list[i + 1].start - list[i].end < list[nearest + 1].start - list[nearest].end)
			nearest = i;
	}
	joined = (struct extent){ list[nearest].start, list[nearest + 1].end };
	replace(ranges, nearest, nearest + 2, &joined, 1);
}

/* Finds those that overlap or touch @range. */
static void find(const struct range_set *ranges, struct extent range, unsigned *first,
		 unsigned *last)
{
	*first = 0;
	while (*first < *ranges->count && ranges->list[*first].end < range.start)
		++*first;
	*last = *first;
	while (*last < *ranges->count && ranges->list[*last].start <= range.end)
		++*last;
}

static void add(struct range_set *ranges, struct extent range)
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

static void subtract(struct range_set *ranges, struct extent range)
{
	struct extent rest[2];
	unsigned count = 0;
	unsigned first;
	unsigned last;

	find(ranges, range, &first, &last);
	if (first == last)
		return;
	if (ranges->list[first].start < range.start)
		rest[count++] = (struct extent){ ranges->list[first].start, range.start };
	if (ranges->list[last - 1].end > range.end)
		rest[count++] = (struct extent){ range.end, ranges->list[last - 1].end };
	replace(ranges, first, last, rest, count);
	keep_to_limit(ranges);
}

void lost_ranges_add(struct lost_ranges *ranges, struct extent range)
{
	add(&(struct range_set){ ranges->list, &ranges->count, MAX_LOST_RANGES }, range);
}

void lost_ranges_subtract(struct lost_ranges *ranges, struct extent range)
{
	subtract(&(struct range_set){ ranges->list, &ranges->count, MAX_LOST_RANGES }, range);
}

struct text lost_ranges_text(const struct lost_ranges *ranges)
{
	struct text text = { "bytes" };
	char *end = text.string + strlen(text.string);

	for (unsigned i = 0; i < MIN(ranges->count, SHOWN_RANGES); i++)
		end += sprintf(end, "%s %" PRIu64 "-%" PRIu64, i ? "," : "", ranges->list[i].start,
			       ranges->list[i].end - 1);
	if (ranges->count > SHOWN_RANGES)
		sprintf(end, " and more up to %" PRIu64, ranges->list[ranges->count - 1].end - 1);
	return text;
}

static struct range_set set_of(struct losses *losses)
{
	return (struct range_set){ losses->list, &losses->count, losses->limit };
}

void losses_init(struct losses *losses)
{
	*losses = (struct losses){ .list = losses->spare, .limit = ARRAY_SIZE(losses->spare) - 1 };
	pthread_mutex_init(&losses->mutex, NULL);
}

void losses_destroy(struct losses *losses)
{
	if (losses->list != losses->spare)
		free(losses->list);
}

static void make_room(struct losses *losses)
{
	struct extent *list = losses->list == losses->spare
				      ? malloc((MAX_KEPT_RANGES + 1) * sizeof(*list))
				      : NULL;

	if (!list)
		return;
	losses->list = memcpy(list, losses->spare, sizeof(losses->spare));
	losses->limit = MAX_KEPT_RANGES;
}

static struct lost_ranges summarise(const struct losses *losses)
{
	struct lost_ranges ranges = { 0 };

	for (unsigned i = 0; i < losses->count; i++)
		lost_ranges_add(&ranges, losses->list[i]);
	return ranges;
}

static void keep(struct losses *losses)
{
	struct kept_losses_facts facts = { losses->events, losses->reported };
	struct lost_ranges ranges;

	if (!losses->kept)
		return;
	ranges = summarise(losses);
	for (; facts.count < ranges.count; facts.count++)
		facts.ranges[facts.count] = (struct kept_extent){ ranges.list[facts.count].start,
								  ranges.list[facts.count].end };
	kept_save(&losses->kept->facts, &facts);
}

static void add_all(struct losses *losses, const struct lost_ranges *ranges)
{
	struct range_set set;

	make_room(losses);
	set = set_of(losses);
	for (unsigned i = 0; i < ranges->count; i++)
		add(&set, ranges->list[i]);
	losses->has_ranges = losses->count;
}

bool losses_restore(struct losses *losses)
{
	struct lost_ranges ranges = { 0 };
	struct kept_losses_facts facts;

	if (!losses->kept->facts.saves)
		return true;
	if (!kept_load(&losses->kept->facts, &facts) || facts.count > ARRAY_SIZE(facts.ranges))
		return false;
	for (size_t i = 0; i < facts.count; i++)
		lost_ranges_add(&ranges,
				(struct extent){ facts.ranges[i].start, facts.ranges[i].end });
	if (ranges.count)
		add_all(losses, &ranges);
	losses->events = facts.events;
	losses->reported = facts.reported;
	return true;
}

void losses_add(struct losses *losses, const struct lost_ranges *ranges)
{
	pthread_mutex_lock(&losses->mutex);
	add_all(losses, ranges);
	losses->events++;
	keep(losses);
	pthread_mutex_unlock(&losses->mutex);
}

void losses_overwritten(struct losses *losses, struct extent range)
{
	struct range_set set;

	if (!losses->has_ranges)
		return;
	pthread_mutex_lock(&losses->mutex);
	set = set_of(losses);
	subtract(&set, range);
	losses->has_ranges = losses->count;
	/* A summary of more would be slow to make, and hardly smaller than the last. */
	if (losses->count <= 2 * MAX_LOST_RANGES)
		keep(losses);
	pthread_mutex_unlock(&losses->mutex);
}

struct lost_ranges losses_ranges(struct losses *losses)
{
	struct lost_ranges ranges;

	pthread_mutex_lock(&losses->mutex);
	ranges = summarise(losses);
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
	keep(losses);
	pthread_mutex_unlock(&losses->mutex);
	return unseen;
}
