/* Acknowledged writes that are gone, or that we cannot vouch for. Any thread may use this. */
#pragma once

#include "unflushed/write_log.h"
#include "util/text.h"

struct losses {
	pthread_mutex_t mutex;
	/* What has not been written again. Rewriting in any order can split it a long way. */
	struct extent *list;
	unsigned count;
	unsigned limit;
	struct extent spare[2]; /* the list, until there is memory for a long one */
	atomic_bool has_ranges;
	_Atomic uint64_t events;
	_Atomic uint64_t reported; /* how many of the events some caller has been told of */
	struct kept_losses *kept;  /* or NULL */
};

void lost_ranges_add(struct lost_ranges *ranges, struct extent range);
void lost_ranges_subtract(struct lost_ranges *ranges, struct extent range);

/* "bytes 0-4095, 8192-12287" */
struct text lost_ranges_text(const struct lost_ranges *ranges);

void losses_init(struct losses *losses);
void losses_destroy(struct losses *losses);

/* From what was kept. False if that is damaged. */
bool losses_restore(struct losses *losses);

/* One event. */
void losses_add(struct losses *losses, const struct lost_ranges *ranges);
void losses_overwritten(struct losses *losses, struct extent range);

/* A summary. */
struct lost_ranges losses_ranges(struct losses *losses);

/* Whether there are events beyond *@seen, which is brought up to date. */
bool losses_report(struct losses *losses, _Atomic uint64_t *seen);

/* A loss is behind us once a caller has been told, and its blocks have been written again. */
static inline bool losses_remain(const struct losses *losses)
{
	return losses->has_ranges || losses->reported < losses->events;
}
