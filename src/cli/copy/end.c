/* Reading and writing one end of a copy, whatever it is. */
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

#include "api/api.h"
#include "cli/copy/copy.h"
#include "cli/interrupt.h"
#include "cli/session.h"
#include "cli/targets.h"
#include "report/log.h"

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
	end->path_count = choice.path_count;
	end->size = host_ns_size(choice.ns);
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

int end_open(struct arguments *arguments, int operand, bool will_verify, struct end *end)
{
	const char *path = arguments->operands[operand];
	bool is_destination = operand == 1;
	bool standard = strcmp(path, "-") == 0;

	*end = (struct end){ .name = text_escape(path),
			     .fd = -1,
			     .size = UNKNOWN_SIZE,
			     .will_verify = will_verify };
	if (strstr(path, "://"))
		return open_namespace(arguments, path, end);
	if (standard)
		end->fd = dup(is_destination ? STDOUT_FILENO : STDIN_FILENO);
	else
		end->fd = is_destination ? open_for_writing(end, path)
					 : open(path, O_CLOEXEC | O_RDONLY);
	if (end->fd < 0 || end_stat(end, AT_STATX_FORCE_SYNC, &end->as_opened)) {
		log_line(LOG_ERR,
			 "cannot open %s: %s; a namespace is written nvme+tcp://HOST/SUBNQN/NSID",
			 end->name.string, strerror(errno));
		return EXIT_FAILURE;
	}
	measure(end, is_destination, standard);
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
	return session_end_within(end->host,
				  interrupted() ? INTERRUPTED_PATIENCE
						: host_get_options(end->host)->io_timeout,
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
