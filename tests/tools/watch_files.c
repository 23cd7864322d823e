/*
 * Preloaded, it names each file that is synced on standard error. It fails the fsync() of the
 * file that FAIL_FSYNC names, and the close() of that in FAIL_CLOSE.
 */
#include <errno.h>
#include <limits.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

static bool is_named_by(const char *variable, int fd, char path[PATH_MAX])
{
	const char *wanted = getenv(variable);
	char link[32];

	sprintf(link, "/proc/self/fd/%d", fd);
	return realpath(link, path) && wanted && strcmp(path, wanted) == 0;
}

static int fail(void)
{
	errno = EIO;
	return -1;
}

int fsync(int fd)
{
	char path[PATH_MAX] = "";

	if (is_named_by("FAIL_FSYNC", fd, path))
		return fail();
	fprintf(stderr, "synced %s\n", path);
	return (int)syscall(SYS_fsync, fd);
}

int close(int fd)
{
	char path[PATH_MAX];

	return is_named_by("FAIL_CLOSE", fd, path) ? fail() : (int)syscall(SYS_close, fd);
}
