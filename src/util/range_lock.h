/* Exclusive ranges, shared between threads. Overlapping ranges are granted in arrival order. */
#pragma once

#include <pthread.h>

#include "util/list.h"

struct range {
	uint64_t start;
	uint64_t end; /* exclusive */
	/* Called on the releasing thread, under the lock's mutex: it should only pass word on. */
	void (*granted)(struct range *range);

	struct list link;
	unsigned blockers; /* earlier ranges that overlap this one */
	bool contended;	   /* a later range overlaps this one */
};

struct range_lock {
	pthread_mutex_t mutex;
	struct list ranges;
};

void range_lock_init(struct range_lock *lock);

/* Returns true if the range is held now. Otherwise granted() follows. */
bool range_acquire(struct range_lock *lock, struct range *range);

void range_release(struct range_lock *lock, struct range *range);
