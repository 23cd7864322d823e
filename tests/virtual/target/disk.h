/*
 * A namespace's blocks. Every controller reads what was last written, as the specification
 * demands, but an unflushed block is in one cache, which only its own controllers can flush.
 */
#pragma once

#include "nvme/ana.h"
#include "util/base.h"

#define MAX_PORTS 4
#define NO_CACHE 0

struct disk {
	/* Set by whoever makes it. */
	unsigned subsystem;
	uint32_t nsid;
	uint32_t block_size;
	uint64_t capacity; /* its size never grows beyond this */
	unsigned ports;	   /* the set that has it. With only one it may be private. */
	bool is_private;
	bool is_anonymous; /* it has no identifiers */
	bool deallocates;
	uint16_t metadata_size;
	bool has_separate_metadata; /* which no host can use */
	uint8_t protection_type;
	bool has_tags_first;
	unsigned guard_bits;
	uint16_t atomic_blocks; /* or 0 */
	unsigned zone_blocks;	/* or 0 */

	unsigned number; /* unique, and in its UUID */
	uint64_t size;
	bool is_attached;
	bool is_protected;
	enum ana_state ana[MAX_PORTS];

	uint8_t *medium;
	uint8_t *current;
	uint8_t *cache_of; /* by block */

	/* What has ever happened to it, for those who look for an error's cause. */
	struct disk_history {
		bool was_detached;
		bool was_protected;
		bool has_rival; /* another disk has had its NSID */
		uint64_t least_size;
		uint64_t final_errors; /* statuses that a host need not try again after */
		uint64_t errors;
		uint64_t absences; /* I/O commands that found no disk under its NSID */
	} history;
};

/* Its blocks are zeros. */
void disk_init(struct disk *disk);
void disk_destroy(struct disk *disk);

/* These take whole blocks, in bytes. NULL @data is zeros, and NO_CACHE goes to the medium. */
void disk_write(struct disk *disk, unsigned cache, uint64_t offset, const void *data,
		size_t length);
void disk_commit(struct disk *disk, uint64_t offset, size_t length);
void disk_flush(struct disk *disk, unsigned cache);

/* Each of the cache's blocks is kept with this chance. @dropped hears of the others. */
void disk_lose_cache(struct disk *disk, unsigned cache, unsigned percent_kept,
		     void (*dropped)(const struct disk *disk, uint64_t offset));

void disk_uuid(const struct disk *disk, uint8_t uuid[16]);

/* Of the zone that has @lba. */
uint64_t disk_write_pointer(const struct disk *disk, uint64_t lba);
