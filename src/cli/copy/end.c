/* One end of a copy, whatever it is. */
#include <fcntl.h>
#include <inttypes.h>
#include <libgen.h>
#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "api/api.h"
#include "cli/copy/copy.h"
#include "cli/interrupt.h"
#include "cli/log.h"
#include "cli/session.h"
#include "host/ctrl.h"

/* After a signal, for what is in flight. */
#define INTERRUPTED_PATIENCE (2 * SECOND)
#define HOLE_SIZE (4 * KIB)

static int open_namespace(struct arguments *arguments, const char *text, struct end *end)
{
	struct choice choice = { .need = NEEDS_DISK };
	struct target target;
	int status = parse_target(arguments, text, &target);

	if (!status)
		status = session_connect_to(arguments, &target, 1, &choice.host);
	if (!status)
		status = session_choose(&choice);
	if (status)
		return status;
	end->host = choice.host;
	end->ns = choice.ns;
	end->size = choice.ns->size;
	return 0;
}

int end_stat(const struct end *end, int flags, struct statx *attributes)
{
	return statx(end->fd, "", AT_EMPTY_PATH | flags, STATX_BASIC_STATS, attributes) ? -errno
											: 0;
}

static int open_for_writing(struct end *end, const char *path)
{
	int flags = O_CLOEXEC | O_CREAT | (end->will_verify ? O_RDWR : O_WRONLY);
	int fd = open(path, flags | O_EXCL, 0600);

	if (fd < 0)
		return open(path, flags, 0600);
	end->created = path;
	return fd;
}

static void measure(struct end *end, bool is_destination, bool is_standard)
{
	bool is_file = S_ISREG(end->as_opened.stx_mode);
	off_t start = lseek(end->fd, 0, SEEK_CUR);
	bool can_seek = start >= 0 && (is_file || S_ISBLK(end->as_opened.stx_mode));
	uint64_t length = end->as_opened.stx_size;

	end->is_stream = !can_seek || (is_destination && is_standard);
	end->is_sparse = is_destination && is_file && !end->is_stream;
	if (!can_seek)
		return;
	if (!is_file) {
		length = (uint64_t)lseek(end->fd, 0, SEEK_END);
		lseek(end->fd, start, SEEK_SET);
	}
	end->start = (uint64_t)start;
	if (is_destination && is_file && (fcntl(end->fd, F_GETFL) & O_APPEND))
		end->start = length;
	if (!is_destination || !is_file)
		end->size = length - MIN(end->start, length);
}

int end_open(struct arguments *arguments, int operand, struct end *end)
{
	const char *path = arguments->operands[operand];
	bool standard = strcmp(path, "-") == 0;

	*end = (struct end){ .name = text_escape(path),
			     .fd = -1,
			     .size = UNKNOWN_SIZE,
			     .will_verify = arguments->verify };
	if (strstr(path, "://"))
		return open_namespace(arguments, path, end);
	if (standard)
		end->fd = dup(operand ? STDOUT_FILENO : STDIN_FILENO);
	else
		end->fd = operand ? open_for_writing(end, path) : open(path, O_CLOEXEC | O_RDONLY);
	if (end->fd < 0 || end_stat(end, AT_STATX_FORCE_SYNC, &end->as_opened)) {
		log_line(LOG_ERR,
			 "cannot open %s: %s; a namespace is written nvme+tcp://HOST/SUBNQN/NSID",
			 end->name.string, strerror(errno));
		return EXIT_FAILURE;
	}
	measure(end, operand, standard);
	return 0;
}

int end_close(struct end *end, int status)
{
	if (end->created && !end->is_begun)
		unlink(end->created);
	/* The next reader of standard input goes on where we ended. */
	if (end->fd >= 0 && !end->is_stream && !end->is_sparse)
		lseek(end->fd, (off_t)(end->start + (status ? 0 : end->size)), SEEK_SET);
	if (end->fd >= 0 && close(end->fd) < 0 && !status) {
		log_line(LOG_ERR, "cannot close %s: %s", end->name.string, strerror(errno));
		return EXIT_FAILURE;
	}
	if (!end->host)
		return status;
	return session_end_within(
		end->host, interrupted() ? INTERRUPTED_PATIENCE : end->host->options.io_timeout,
		status);
}

static void on_done(void *context, int result)
{
	struct chunk *chunk = context;

	chunk->result = result;
	sem_post(&chunk->done);
}

static int transfer_file(const struct end *end, struct chunk *chunk, bool writing)
{
	for (size_t done = 0; done < chunk->length;) {
		struct iovec rest = { chunk->data + done, chunk->length - done };
		off_t offset = end->is_stream ? -1 : (off_t)(end->start + chunk->offset + done);
		ssize_t count = (writing ? pwritev2 : preadv2)(end->fd, &rest, 1, offset, 0);

		if (count < 0 || interrupted())
			return count < 0 ? -errno : -EINTR;
		if (!count && (writing || !end->is_stream))
			return -ENODATA;
		if (!count)
			chunk->length = done;
		done += (size_t)count;
	}
	return 0;
}

static bool is_zero_page(const struct chunk *chunk, size_t at)
{
	return bytes_are_zero(chunk->data + at, MIN(HOLE_SIZE, chunk->length - at));
}

/* The pages from @at on that are all zeros, or all data. */
static struct chunk run_at(const struct chunk *chunk, size_t at)
{
	struct chunk run = { .data = chunk->data + at,
			     .offset = chunk->offset + at,
			     .is_hole = is_zero_page(chunk, at) };

	for (; at < chunk->length && is_zero_page(chunk, at) == run.is_hole; at += HOLE_SIZE)
		run.length += MIN(HOLE_SIZE, chunk->length - at);
	return run;
}

uint64_t chunk_data_size(const struct chunk *chunk)
{
	uint64_t size = 0;

	for (size_t at = 0; at < chunk->length; at += HOLE_SIZE)
		size += is_zero_page(chunk, at) ? 0 : HOLE_SIZE;
	return size;
}

static int write_sparsely(const struct end *end, const struct chunk *chunk, bool with_data)
{
	int rc = 0;

	for (size_t at = 0; !rc && at < chunk->length;) {
		struct chunk run = run_at(chunk, at);

		if (!run.is_hole && with_data)
			rc = transfer_file(end, &run, true);
		else if (run.is_hole && run.offset < end->old_data &&
			 fallocate(end->fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE,
				   (off_t)run.offset, (off_t)run.length) < 0)
			rc = errno == EOPNOTSUPP ? transfer_file(end, &run, true) : -errno;
		at += run.length;
	}
	return rc;
}

int end_punch(struct end *end, const struct chunk *chunk)
{
	return write_sparsely(end, chunk, false);
}

static bool is_in_hole(const struct end *end, const struct chunk *chunk)
{
	uint64_t offset = end->start + chunk->offset;
	off_t data;

	if (end->host || end->is_stream)
		return false;
	data = lseek(end->fd, (off_t)offset, SEEK_DATA);
	return data < 0 ? errno == ENXIO : (uint64_t)data >= offset + chunk->length;
}

void end_read(struct end *end, struct chunk *chunk)
{
	int rc = 0;

	chunk->is_hole = is_in_hole(end, chunk);
	if (end->host)
		rc = nvmefuse_read(to_public(end->ns), chunk->data, chunk->length, chunk->offset,
				   on_done, chunk);
	else if (!chunk->is_hole)
		rc = transfer_file(end, chunk, false);
	if (rc || !end->host)
		on_done(chunk, rc);
}

void end_write(struct end *end, struct chunk *chunk)
{
	int rc = 0;

	if (end->host && (chunk->is_hole || bytes_are_zero(chunk->data, chunk->length)))
		rc = nvmefuse_zero(to_public(end->ns), chunk->length, chunk->offset,
				   NVMEFUSE_DEALLOCATE, on_done, chunk);
	else if (end->host)
		rc = nvmefuse_write(to_public(end->ns), chunk->data, chunk->length, chunk->offset,
				    0, on_done, chunk);
	else if (end->is_sparse)
		rc = write_sparsely(end, chunk, true);
	else
		rc = transfer_file(end, chunk, true);
	if (rc || !end->host)
		on_done(chunk, rc);
}

/* Which disk an end is, and whether it is still what we opened. */

static bool has_just_changed(const struct statx *attributes)
{
	const struct statx_timestamp *changed = &attributes->stx_ctime;
	uint64_t tick = changed->tv_nsec ? 20 * MILLISECOND : 2 * SECOND;
	struct timespec now;

	clock_gettime(CLOCK_REALTIME, &now);
	return (uint64_t)now.tv_sec * SECOND + (uint64_t)now.tv_nsec <
	       (uint64_t)changed->tv_sec * SECOND + changed->tv_nsec + tick;
}

/* Only a file without writers can be leased. If it is not ours to lease, its times must do. */
static bool has_writer(int fd)
{
	signal(SIGIO, SIG_IGN);
	if (fcntl(fd, F_SETLEASE, F_RDLCK) < 0)
		return errno == EAGAIN;
	fcntl(fd, F_SETLEASE, F_UNLCK);
	return false;
}

/* Times miss a store to a dirty mapping, a write under way, and a second change in one tick. */
bool end_may_change_unseen(const struct end *end)
{
	return !end->is_stream && S_ISREG(end->as_opened.stx_mode) &&
	       (has_just_changed(&end->as_opened) || has_writer(end->fd));
}

static int identify(const struct end *end, uint8_t cns, void *data)
{
	struct sqe sqe = { .opcode = OP_IDENTIFY,
			   .nsid = htole32(end->ns->nsid),
			   .cdw10 = htole32(cns) };
	uint8_t completion[sizeof(struct cqe)];

	return nvmefuse_admin(to_public(end->ns), (const uint8_t *)&sqe, data, IDENTIFY_SIZE,
			      completion);
}

/* Zero once it is gone. Not every target sends a notice, so @thoroughly asks. */
static uint64_t namespace_size(const struct end *end, bool thoroughly)
{
	uint8_t descriptors[IDENTIFY_SIZE] = { 0 };
	struct ns_info info = { 0 };
	struct id_ns id;
	int rc;

	if (ns_check(end->ns))
		return 0;
	if (!thoroughly || identify(end, CNS_NAMESPACE, &id))
		return end->ns->size;
	rc = identify(end, CNS_DESCRIPTORS, descriptors);
	parse_id_ns(&id, descriptors, &info);
	if (memcmp(&info.identity, &end->ns->identity, sizeof(info.identity)) == 0)
		return info.size;
	/* Among several paths, the one that answered may lead to another disk. */
	return rc || end->host->path_count > 1 ? end->ns->size : 0;
}

static bool is_same_time(struct statx_timestamp a, struct statx_timestamp b)
{
	return a.tv_sec == b.tv_sec && a.tv_nsec == b.tv_nsec;
}

static bool file_has_changed(const struct end *end, bool thoroughly)
{
	const struct statx *then = &end->as_opened;
	struct statx now;
	uint8_t beyond;

	if (S_ISBLK(then->stx_mode))
		return (uint64_t)lseek(end->fd, 0, SEEK_END) != end->start + end->size;
	/* A program can put the modification time back, but not the time of change. */
	if (end_stat(end, thoroughly ? AT_STATX_FORCE_SYNC : 0, &now) ||
	    now.stx_size != then->stx_size || !is_same_time(now.stx_mtime, then->stx_mtime) ||
	    !is_same_time(now.stx_ctime, then->stx_ctime))
		return true;
	/* Some file systems understate a size. */
	return thoroughly && pread(end->fd, &beyond, 1, (off_t)(end->start + end->size)) > 0;
}

int end_check_unchanged(const struct end *end, bool thoroughly, struct error *error)
{
	if (end->host ? namespace_size(end, thoroughly) != end->size
		      : !end->is_stream && file_has_changed(end, thoroughly))
		return error_set(error, -ESTALE,
				 "%s changed while it was read; copy it again when it is at rest",
				 end->name.string);
	return 0;
}

static bool file_holds(const struct end *end, uint64_t size)
{
	struct statx now;

	return !end_stat(end, AT_STATX_FORCE_SYNC, &now) && now.stx_size >= end->start + size &&
	       (now.stx_nlink || !end->as_opened.stx_nlink);
}

int end_check_holds(const struct end *end, uint64_t size, struct error *error)
{
	if (end->host ? namespace_size(end, true) < size : end->is_sparse && !file_holds(end, size))
		return error_set(error, -ESTALE, "%s was cut short or removed during the copy",
				 end->name.string);
	return 0;
}

struct addresses {
	const struct subsystem *subsystem;
	struct endpoint list[MAX_PATHS];
	unsigned count;
};

static int gather_addresses(void *argument)
{
	struct addresses *addresses = argument;

	for_each_path(index, addresses->subsystem->live)
		addresses->list[addresses->count++] =
			addresses->subsystem->paths[index]->admin.queue.link.config.endpoint;
	return 0;
}

bool ends_are_one_namespace(const struct end *a, const struct end *b)
{
	struct addresses of_a = { 0 };
	struct addresses of_b = { 0 };

	if (!a->host || !b->host || a->ns->nsid != b->ns->nsid ||
	    strcmp(a->ns->subsystem->nqn, b->ns->subsystem->nqn) != 0 ||
	    memcmp(&a->ns->identity, &b->ns->identity, sizeof(a->ns->identity)) != 0)
		return false;
	of_a.subsystem = a->ns->subsystem;
	of_b.subsystem = b->ns->subsystem;
	fiber_call(a->host->loop, gather_addresses, &of_a);
	fiber_call(b->host->loop, gather_addresses, &of_b);
	for (unsigned i = 0; i < of_a.count; i++) {
		for (unsigned k = 0; k < of_b.count; k++) {
			if (!memcmp(&of_a.list[i].storage, &of_b.list[k].storage,
				    of_a.list[i].length))
				return true;
		}
	}
	return false;
}

/* A destination: whether the copy fits, and making it last. */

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
