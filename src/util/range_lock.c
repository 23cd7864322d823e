#include "util/range_lock.h"

static bool overlap(const struct range *a, const struct range *b)
{
	return a->start < b->end && b->start < a->end;
}

void range_lock_init(struct range_lock *lock)
{
	pthread_mutex_init(&lock->mutex, NULL);
	list_init(&lock->ranges);
}

bool range_acquire(struct range_lock *lock, struct range *range)
{
	unsigned blockers = 0;

	pthread_mutex_lock(&lock->mutex);
	list_for_each(earlier, &lock->ranges, struct range, link) {
		if (overlap(earlier, range)) {
			earlier->contended = true;
			blockers++;
		}
	}
	range->blockers = blockers;
	range->contended = false;
	list_append(&lock->ranges, &range->link);
	pthread_mutex_unlock(&lock->mutex);
	return blockers == 0;
}

void range_release(struct range_lock *lock, struct range *range)
{
	pthread_mutex_lock(&lock->mutex);
	for (struct list *link = range->link.next; range->contended && link != &lock->ranges;
	     link = link->next) {
		struct range *later = container_of(link, struct range, link);

		if (overlap(later, range) && --later->blockers == 0)
			later->granted(later);
	}
	list_remove(&range->link);
	pthread_mutex_unlock(&lock->mutex);
}
