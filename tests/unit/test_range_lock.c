#include <criterion/criterion.h>
#include <stdlib.h>

#include "util/range_lock.h"

struct holder {
	struct range range;
	unsigned arrival; /* 0 while it is not in the lock */
	bool holds;
};

static void on_granted(struct range *range)
{
	container_of(range, struct holder, range)->holds = true;
}

static bool is_blocked(const struct holder *holder, const struct holder *all, size_t count)
{
	for (const struct holder *other = all; other < all + count; other++) {
		if (other->arrival && other->arrival < holder->arrival &&
		    other->range.start < holder->range.end &&
		    holder->range.start < other->range.end)
			return true;
	}
	return false;
}

Test(range_lock, a_range_is_held_exactly_when_no_earlier_one_overlaps_it)
{
	struct holder holders[12] = { 0 };
	struct range_lock lock;
	unsigned seed = 1;

	range_lock_init(&lock);
	for (unsigned step = 1; step < 20000; step++) {
		struct holder *holder = &holders[(size_t)rand_r(&seed) % ARRAY_SIZE(holders)];

		if (!holder->arrival) {
			uint64_t start = (uint64_t)rand_r(&seed) % 24;

			holder->range =
				(struct range){ .start = start,
						.end = start + 1 + (uint64_t)rand_r(&seed) % 6,
						.granted = on_granted };
			holder->arrival = step;
			holder->holds = range_acquire(&lock, &holder->range);
		} else if (holder->holds) {
			range_release(&lock, &holder->range);
			holder->arrival = 0;
		}
		for (size_t i = 0; i < ARRAY_SIZE(holders); i++) {
			if (holders[i].arrival &&
			    holders[i].holds ==
				    is_blocked(&holders[i], holders, ARRAY_SIZE(holders)))
				cr_assert_fail("holder %zu is wrong at step %u", i, step);
		}
	}
}
