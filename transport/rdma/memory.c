#include "transport/rdma/memory.h"

#include <stdlib.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#define UNIT (4 * KIB)
#define SMALLEST_ARENA (64 * KIB) /* one block of the largest size */
#define LARGEST_ARENA (8 * MIB)

/* The limit is the whole process's, so these are too. */
static _Atomic uint64_t locked;
static _Atomic unsigned io_arenas;

static uint64_t lock_limit(void)
{
	struct rlimit limit;

	return getrlimit(RLIMIT_MEMLOCK, &limit) == 0 ? limit.rlim_cur : 0;
}

static int try_register(struct ibv_pd *pd, size_t size, unsigned access, struct region *region)
{
	size_t rounded = roundup(size, (size_t)getpagesize());
	void *bytes =
		mmap(NULL, rounded, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	int rc;

	if (bytes == MAP_FAILED)
		return -ENOMEM;
	/* After a fork, copy-on-write could part us from the pages that the device uses. */
	madvise(bytes, rounded, MADV_DONTFORK);
	region->mr = libibverbs.reg_mr_iova2(pd, bytes, rounded, (uintptr_t)bytes,
					     IBV_ACCESS_LOCAL_WRITE | access);
	if (!region->mr) {
		rc = errno ? -errno : -EIO;
		munmap(bytes, rounded);
		return rc;
	}
	region->bytes = bytes;
	region->size = rounded;
	locked += rounded;
	return 0;
}

static int fail_to_register(struct connection *connection, int rc)
{
	if (rc != -ENOMEM && rc != -EPERM)
		return connection_fail(connection, rc, "cannot register memory for RDMA: %s",
				       strerror(-rc));
	return connection_fail(connection, -ENOMEM,
			       "RDMA needs more locked memory than the limit of %s; raise it with "
			       "'ulimit -l', or lower --nr-io-queues",
			       text_size(lock_limit()).string);
}

int region_create(struct connection *connection, struct ibv_pd *pd, size_t size,
		  struct region *region)
{
	int rc = try_register(pd, size, 0, region);

	return rc ? fail_to_register(connection, rc) : 0;
}

void region_destroy(struct region *region)
{
	if (!region->mr)
		return;
	libibverbs.dereg_mr(region->mr);
	munmap(region->bytes, region->size);
	locked -= region->size;
}

/*
 * A quarter is left for admin queues and for paths that are found later. Those find less, and
 * share it with the queues that have yet to come.
 */
static size_t share_of_limit(const struct connection_config *config, size_t device_queues)
{
	uint64_t limit = lock_limit();
	uint64_t taken = locked;
	unsigned served = io_arenas;
	unsigned total = MAX(config->io_queue_total, 1);
	unsigned unserved = total > served ? total - served : 1;
	uint64_t share = MIN(limit / total, (limit - MIN(taken, limit)) / unserved) / 4 * 3;

	share -= MIN(share, device_queues);
	return MAX(MIN(share, LARGEST_ARENA), SMALLEST_ARENA);
}

int arena_create(struct connection *connection, struct ibv_pd *pd, unsigned access,
		 size_t device_queues, struct arena *arena)
{
	size_t size = connection->config.qid ? share_of_limit(&connection->config, device_queues)
					     : SMALLEST_ARENA;
	int rc;

	while ((rc = try_register(pd, size, access, &arena->region)) == -ENOMEM &&
	       size > SMALLEST_ARENA)
		size = MAX(size / 2, SMALLEST_ARENA);
	if (rc)
		return fail_to_register(connection, rc);
	arena->device_queues = device_queues;
	arena->is_for_io = connection->config.qid != 0;
	locked += device_queues;
	io_arenas += arena->is_for_io;
	arena->taken = calloc(arena->region.size / UNIT, 1);
	if (!arena->taken)
		return connection_fail(connection, -ENOMEM, "out of memory");
	/* Two of the largest commands fit at once: one moves while the other is copied. */
	while (connection->config.max_transfer > MAX(size / 2, SMALLEST_ARENA))
		connection->config.max_transfer /= 2;
	return 0;
}

void arena_destroy(struct arena *arena)
{
	region_destroy(&arena->region);
	locked -= arena->device_queues;
	io_arenas -= arena->is_for_io;
	free(arena->taken);
}

uint8_t *arena_take(struct arena *arena, size_t length)
{
	static const uint8_t vacant[LARGEST_ARENA / UNIT];
	size_t units = howmany(length, UNIT);
	uint8_t *run = memmem(arena->taken, arena->region.size / UNIT, vacant, units);

	if (!run)
		return NULL;
	memset(run, 1, units);
	return arena->region.bytes + (size_t)(run - arena->taken) * UNIT;
}

void arena_give_back(struct arena *arena, const uint8_t *bytes, size_t length)
{
	memset(arena->taken + (size_t)(bytes - arena->region.bytes) / UNIT, 0,
	       howmany(length, UNIT));
}
