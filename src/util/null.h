#pragma once

#include <fcntl.h>

/* /dev/null or, in a root that has none, something else through which nothing can pass. */
static inline int open_null(int flags)
{
	int fd = open("/dev/null", flags);

	return fd >= 0 ? fd : open("/", O_PATH | (flags & O_CLOEXEC));
}
