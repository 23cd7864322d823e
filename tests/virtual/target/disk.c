#include "tests/virtual/target/disk.h"

#include <stdlib.h>
#include <string.h>

#include "tests/virtual/chance.h"
#include "tests/virtual/journal.h"
#include "tests/virtual/memory.h"

void disk_init(struct disk *disk)
{
	disk->size = disk->capacity;
	disk->history.least_size = disk->capacity;
	disk->medium = virtual_allocate(disk->capacity);
	disk->current = virtual_allocate(disk->capacity);
	disk->cache_of = virtual_allocate(disk->capacity / disk->block_size);
	for (unsigned port = 0; port < MAX_PORTS; port++)
		disk->ana[port] = ANA_OPTIMIZED;
}

void disk_destroy(struct disk *disk)
{
	free(disk->medium);
	free(disk->current);
	free(disk->cache_of);
}

static void commit(struct disk *disk, uint64_t block)
{
	uint64_t offset = block * disk->block_size;

	if (disk->cache_of[block] != NO_CACHE)
		memcpy(disk->medium + offset, disk->current + offset, disk->block_size);
	disk->cache_of[block] = NO_CACHE;
}

void disk_commit(struct disk *disk, uint64_t offset, size_t length)
{
	for (uint64_t at = offset; at < offset + length; at += disk->block_size)
		commit(disk, at / disk->block_size);
}

/* A cache hands a block over by storing it, and may store its own at any time. */
void disk_write(struct disk *disk, unsigned cache, uint64_t offset, const void *data, size_t length)
{
	bool stores_own = chance_one_in(8);

	for (uint64_t block = offset / disk->block_size;
	     block < (offset + length) / disk->block_size; block++) {
		if (stores_own || disk->cache_of[block] != cache)
			commit(disk, block);
		disk->cache_of[block] = (uint8_t)cache;
	}
	if (data)
		memcpy(disk->current + offset, data, length);
	else
		memset(disk->current + offset, 0, length);
	if (cache == NO_CACHE)
		memcpy(disk->medium + offset, disk->current + offset, length);
}

void disk_flush(struct disk *disk, unsigned cache)
{
	uint64_t blocks = disk->capacity / disk->block_size;

	for (uint64_t block = 0; block < blocks; block++) {
		if (disk->cache_of[block] == cache)
			commit(disk, block);
	}
}

void disk_lose_cache(struct disk *disk, unsigned cache, unsigned percent_kept,
		     void (*dropped)(const struct disk *disk, uint64_t offset))
{
	unsigned count = 0;

	for (uint64_t offset = 0; offset < disk->capacity; offset += disk->block_size) {
		uint64_t block = offset / disk->block_size;

		if (cache == NO_CACHE || disk->cache_of[block] != cache)
			continue;
		if (chance_below(100) >= percent_kept) {
			memcpy(disk->current + offset, disk->medium + offset, disk->block_size);
			count++;
			if (dropped)
				dropped(disk, offset);
		}
		commit(disk, block);
	}
	if (count)
		journal("disk # loses # blocks with cache #", disk->number, count, cache);
}

void disk_uuid(const struct disk *disk, uint8_t uuid[16])
{
	memset(uuid, 0x5a, 16);
	uuid[15] = (uint8_t)disk->number;
}
