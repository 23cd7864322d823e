/* A destination: whether the copy fits, and making it last. */
#include <fcntl.h>
#include <inttypes.h>
#include <libgen.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "api/api.h"
#include "cli/copy/copy.h"

struct room end_room(const struct end *end)
{
	const struct statx *file = &end->as_opened;
	uint64_t taken = file->stx_blocks * S_BLKSIZE;
	struct statvfs system;
	uint64_t unused;

	if (!S_ISREG(file->stx_mode) || !file->stx_size || fstatvfs(end->fd, &system) < 0 ||
	    !system.f_blocks)
		return (struct room){ UNKNOWN_SIZE, UNKNOWN_SIZE };
	unused = (uint64_t)system.f_bavail * system.f_frsize;
	return (struct room){ unused, unused + taken - MIN(end->start, taken) };
}

int end_check_size(const struct end *end, uint64_t size, struct error *error)
{
	struct rlimit limit;

	if (size == UNKNOWN_SIZE)
		return 0;
	if (size > end->size)
		return error_set(error, -ENOSPC,
				 "the source has %" PRIu64 " bytes and %s only %" PRIu64, size,
				 end->name.string, end->size);
	if (S_ISREG(end->as_opened.stx_mode) && getrlimit(RLIMIT_FSIZE, &limit) == 0 &&
	    end->start + size > limit.rlim_cur)
		return error_set(error, -EFBIG, "cannot make %s hold %s: 'ulimit -f' allows %s",
				 end->name.string, text_size(size).string,
				 text_size(limit.rlim_cur).string);
	return 0;
}

static bool can_punch(const struct end *end)
{
	return fallocate(end->fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE,
			 (off_t)end->as_opened.stx_size, 1) == 0 ||
	       errno != EOPNOTSUPP;
}

/*
 * The file is overwritten in place, since it may be the source under another name: its file in a
 * mount, or the file behind the target. It is emptied only where there is no other way to a hole.
 */
int end_begin(struct end *end, uint64_t size, struct error *error)
{
	uint64_t old_size = end->as_opened.stx_size;
	bool must_empty;

	if (!end->is_sparse || end->is_begun)
		return 0;
	must_empty = old_size && !can_punch(end);
	if ((size != old_size && ftruncate(end->fd, (off_t)size) < 0) ||
	    (must_empty && (ftruncate(end->fd, 0) < 0 || ftruncate(end->fd, (off_t)size) < 0)))
		return error_from_errno(error, "cannot make %s hold %s", end->name.string,
					text_size(size).string);
	end->is_begun = true;
	end->old_data = must_empty ? 0 : old_size;
	return 0;
}

/* The name may be as new as the data, even if a shell made it. */
static int sync_directory(int fd)
{
	char link[32];
	char path[PATH_MAX];
	int directory = -1;
	int rc;

	sprintf(link, "/proc/self/fd/%d", fd);
	if (realpath(link, path))
		directory = open(dirname(path), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	if (directory < 0)
		return syncfs(fd) < 0 ? -errno : 0;
	rc = fsync(directory) < 0 && errno != EINVAL ? -errno : 0;
	close(directory);
	return rc;
}

int end_flush(struct end *end)
{
	bool is_file = S_ISREG(end->as_opened.stx_mode);

	if (end->host)
		return nvmefuse_flush(to_public(end->ns), NULL, NULL);
	if (!is_file && !S_ISBLK(end->as_opened.stx_mode))
		return 0;
	if (fsync(end->fd) < 0)
		return -errno;
	/* So that verifying reads the disk and not the cache. */
	if (end->will_verify)
		posix_fadvise(end->fd, 0, 0, POSIX_FADV_DONTNEED);
	return is_file && end->as_opened.stx_nlink ? sync_directory(end->fd) : 0;
}
