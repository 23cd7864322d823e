#include "partitions/excerpt.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include "loop/fiber.h"

#define LOOK_INTERVAL (100 * MILLISECOND)
#define MAX_BAD_BLOCKS 16

struct reading {
	struct block_request request;
	const struct excerpt *excerpt;
	struct condition ended;
	bool has_ended;
	int result;
};

int excerpt_open(struct excerpt *excerpt, struct ns *ns, const atomic_bool *stops)
{
	struct rlimit limit;

	*excerpt = (struct excerpt){ .ns = ns, .stops = stops, .size = host_ns_size(ns), .fd = -1 };
	if (getrlimit(RLIMIT_FSIZE, &limit) == 0 && limit.rlim_cur < excerpt->size)
		return error_set(&excerpt->error, -EFBIG,
				 "'ulimit -f' allows no sparse file of the namespace's size");
	excerpt->fd = memfd_create("nvmefuse-table", MFD_CLOEXEC);
	if (excerpt->fd < 0 || ftruncate(excerpt->fd, (off_t)excerpt->size) < 0)
		return error_from_errno(&excerpt->error, "cannot make a file in memory");
	return 0;
}

void excerpt_close(struct excerpt *excerpt)
{
	if (excerpt->fd >= 0)
		close(excerpt->fd);
}

static void on_read(struct block_request *request, int result)
{
	struct reading *reading = container_of(request, struct reading, request);

	reading->result = result;
	reading->has_ended = true;
	fiber_wake(&reading->ended);
}

/* A namespace without a path must not hold the others' tables up for long. */
static int read_on_worker(void *argument)
{
	struct reading *reading = argument;
	const atomic_bool *stops = reading->excerpt->stops;
	struct host *host = host_ns_facts(reading->request.ns).host;
	uint64_t deadline =
		time_after(loop_now(fiber_loop()), host_get_options(host)->connect_timeout);
	int rc =
		stops && *stops ? -ESHUTDOWN : host_submit(host_worker(host, 0), &reading->request);

	while (!rc && !reading->has_ended) {
		fiber_wait(&reading->ended, loop_now(fiber_loop()) + LOOK_INTERVAL);
		if (loop_now(fiber_loop()) >= deadline || (stops && *stops)) {
			reading->request.cancelled = true;
			host_kick(host);
		}
	}
	if (!rc)
		rc = reading->result;
	return rc == -EINTR ? -ETIMEDOUT : rc;
}

static int fetch_part(struct excerpt *excerpt, uint64_t offset, size_t length)
{
	struct host *host = host_ns_facts(excerpt->ns).host;
	struct reading reading = { .request = { .op = BLOCK_READ,
						.ns = excerpt->ns,
						.offset = offset,
						.length = length,
						.data = malloc(length),
						.done = on_read },
				   .excerpt = excerpt };
	int rc = reading.request.data
			 ? fiber_call(worker_loop(host_worker(host, 0)), read_on_worker, &reading)
			 : -ENOMEM;

	if (!rc &&
	    pwrite(excerpt->fd, reading.request.data, length, (off_t)offset) != (ssize_t)length)
		rc = -ENOMEM;
	free(reading.request.data);
	return rc;
}

static void note_failure(struct excerpt *excerpt, uint64_t offset, int rc)
{
	bool goes_on = is_bad_block(rc) && ++excerpt->bad_blocks <= MAX_BAD_BLOCKS;
	struct error *error = goes_on ? &excerpt->damage : &excerpt->error;

	if (!error->code)
		error_format(error, rc, "byte %llu cannot be read: %s", (unsigned long long)offset,
			     strerror(-rc));
}

/* Reads get shorter until they have found a bad block, and longer again behind it. */
void excerpt_fetch(struct excerpt *excerpt, uint64_t offset, uint64_t length)
{
	uint64_t end = offset < excerpt->size ? offset + MIN(length, excerpt->size - offset) : 0;
	uint64_t block_size = host_ns_facts(excerpt->ns).identity->block_size;
	uint64_t step = MAX(MIB, block_size);

	while (offset < end && !excerpt->error.code) {
		uint64_t next = MIN(end, offset - offset % block_size + step);
		int rc = fetch_part(excerpt, offset, next - offset);

		if (is_bad_block(rc) && step > block_size) {
			step = MAX(step / 8, block_size);
			continue;
		}
		if (rc)
			note_failure(excerpt, offset, rc);
		else if (step < MIB)
			step *= 2;
		offset = next;
	}
}

void excerpt_read(struct excerpt *excerpt, uint64_t offset, void *bytes, size_t count)
{
	memset(bytes, 0, count);
	excerpt_fetch(excerpt, offset, count);
	if (offset < excerpt->size && pread(excerpt->fd, bytes, count, (off_t)offset) < 0)
		error_from_errno(&excerpt->error, "cannot read a file in memory");
}

void excerpt_clear(struct excerpt *excerpt)
{
	excerpt->bad_blocks = 0;
	fallocate(excerpt->fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 0, (off_t)excerpt->size);
}
