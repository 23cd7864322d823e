#include "daemon/crashes.h"

/* A server is fruitless if it dies this young, and has answered no I/O for no good reason. */
#define YOUTH (10 * SECOND)
#define FRUITLESS_WITHOUT_PAUSE 4
#define LONGEST_PAUSE SECOND

/* Whatever they achieve, a burst of this many is followed by one in each interval. */
#define BURST 20
#define INTERVAL (100 * MILLISECOND)

uint64_t crashes_count(struct crashes *crashes, const struct crash *crash)
{
	uint64_t start = crash->time;

	if (crash->had_served || crash->lifetime >= YOUTH)
		crashes->fruitless = 0;
	else if (!crash->ghosts_remain && ++crashes->fruitless == MAX_FRUITLESS_SERVERS)
		return NEVER;
	if (crashes->fruitless > FRUITLESS_WITHOUT_PAUSE)
		start += MIN(INTERVAL << (crashes->fruitless - FRUITLESS_WITHOUT_PAUSE - 1),
			     LONGEST_PAUSE);
	crashes->paid_until = MAX(crashes->paid_until, start) + INTERVAL;
	return MAX(start + BURST * INTERVAL, crashes->paid_until) - BURST * INTERVAL;
}
