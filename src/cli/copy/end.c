/* Reading and writing one end of a copy, whatever it is. */
#include <fcntl.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "api/api.h"
#include "cli/copy/copy.h"
#include "cli/interrupt.h"
#include "cli/log.h"
#include "cli/session.h"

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

int end_open(struct arguments *arguments, int operand, struct end *end)
{
	const char *path = arguments->operands[operand];
	bool standard = strcmp(path, "-") == 0;
	int writing = O_CREAT | (arguments->verify ? O_RDWR : O_WRONLY);
	struct stat attributes;

	*end = (struct end){ .name = text_escape(path), .fd = -1, .size = UNKNOWN_SIZE };
	if (strstr(path, "://"))
		return open_namespace(arguments, path, end);
	if (standard)
		end->fd = dup(operand ? STDOUT_FILENO : STDIN_FILENO);
	else
		end->fd = open(path, O_CLOEXEC | (operand ? writing : O_RDONLY), 0600);
	if (end->fd < 0 || fstat(end->fd, &attributes) < 0) {
		log_line(LOG_ERR,
			 "cannot open %s: %s; a namespace is written nvme+tcp://HOST/SUBNQN/NSID",
			 end->name.string, strerror(errno));
		return EXIT_FAILURE;
	}
	end->is_stream = standard || !(S_ISREG(attributes.st_mode) || S_ISBLK(attributes.st_mode));
	end->is_fresh = operand && !end->is_stream && S_ISREG(attributes.st_mode);
	if (!end->is_stream)
		end->size = (uint64_t)lseek(end->fd, 0, SEEK_END);
	else if (!operand && S_ISREG(attributes.st_mode))
		end->size = (uint64_t)MAX(attributes.st_size - lseek(end->fd, 0, SEEK_CUR), 0);
	return 0;
}

int end_make_room(struct end *end, uint64_t size)
{
	struct stat attributes;

	if (end->is_fresh && (ftruncate(end->fd, 0) < 0 || ftruncate(end->fd, (off_t)size) < 0)) {
		log_line(LOG_ERR, "cannot make %s hold %s: %s", end->name.string,
			 text_size(size).string, strerror(errno));
		return EXIT_FAILURE;
	}
	if (end->is_fresh && fstat(end->fd, &attributes) == 0)
		end->size = (uint64_t)attributes.st_size;
	if (size == UNKNOWN_SIZE || size <= end->size)
		return 0;
	log_line(LOG_ERR, "the source has %llu bytes and %s only %llu; nothing was written",
		 (unsigned long long)size, end->name.string, (unsigned long long)end->size);
	return EXIT_FAILURE;
}

int end_close(struct end *end, int status)
{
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
		off_t offset = end->is_stream ? -1 : (off_t)(chunk->offset + done);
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

static int write_around_zeros(const struct end *end, const struct chunk *chunk)
{
	int rc = 0;

	for (size_t at = 0; !rc && at < chunk->length; at += HOLE_SIZE) {
		struct chunk run = { .data = chunk->data + at, .offset = chunk->offset + at };

		for (; at < chunk->length && !is_zero_page(chunk, at); at += HOLE_SIZE)
			run.length += MIN(HOLE_SIZE, chunk->length - at);
		rc = transfer_file(end, &run, true);
	}
	return rc;
}

static bool is_in_hole(const struct end *end, const struct chunk *chunk)
{
	off_t data;

	if (end->host || end->is_stream)
		return false;
	data = lseek(end->fd, (off_t)chunk->offset, SEEK_DATA);
	return data < 0 ? errno == ENXIO : (uint64_t)data >= chunk->offset + chunk->length;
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
	bool zeros = chunk->is_hole || bytes_are_zero(chunk->data, chunk->length);
	int rc = 0;

	if (end->host && zeros)
		rc = nvmefuse_zero(to_public(end->ns), chunk->length, chunk->offset,
				   NVMEFUSE_DEALLOCATE, on_done, chunk);
	else if (end->host)
		rc = nvmefuse_write(to_public(end->ns), chunk->data, chunk->length, chunk->offset,
				    0, on_done, chunk);
	else if (!end->is_fresh)
		rc = transfer_file(end, chunk, true);
	else if (!zeros)
		rc = write_around_zeros(end, chunk);
	if (rc || !end->host)
		on_done(chunk, rc);
}

int end_flush(struct end *end)
{
	if (end->host)
		return nvmefuse_flush(to_public(end->ns), NULL, NULL);
	if (end->is_stream)
		return 0;
	if (fsync(end->fd) < 0)
		return -errno;
	/* So that verifying reads the disk and not the cache. */
	return end->will_verify ? -posix_fadvise(end->fd, 0, 0, POSIX_FADV_DONTNEED) : 0;
}
