#include "fuse/internal.h"

struct timespec calendar_time(const struct fs *fs, uint64_t loop_time)
{
	uint64_t time = fs->world->date();

	time -= fs->world->now() - loop_time;
	return (struct timespec){ (time_t)(time / SECOND), (long)(time % SECOND) };
}
