#include "fuse/internal.h"

static uint64_t read_clock(clockid_t clock)
{
	struct timespec now;

	clock_gettime(clock, &now);
	return (uint64_t)now.tv_sec * SECOND + (uint64_t)now.tv_nsec;
}

struct timespec calendar_time(uint64_t loop_time)
{
	uint64_t time = read_clock(CLOCK_REALTIME);

	time -= clock_now() - loop_time;
	return (struct timespec){ (time_t)(time / SECOND), (long)(time % SECOND) };
}
