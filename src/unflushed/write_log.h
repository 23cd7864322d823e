/*
 * A namespace's writes that no Flush has covered yet: which paths hold them, and a checksum of each
 * block, by which to tell whether they have outlived a controller. Any thread may use it.
 *
 * 1. Writes that share a block are recorded in the order in which they took effect, since each is
 *    recorded while it holds the range lock.
 * 2. The log is in doubt from when a path that holds writes is lost until a read-back has covered
 *    them. Meanwhile only that read-back drops records, so it can walk them without the mutex.
 * 3. A write that finds no room is still counted, and after a doubt it is one that we cannot check.
 */
#pragma once

#include <pthread.h>

#include "kept/kept.h"
#include "util/extent.h"
#include "util/path_set.h"

/* A namespace is flushed in the background after this much log, or this much data. */
#define WRITE_LOG_FLUSH_SIZE (2 * MIB)
#define WRITE_LOG_FLUSH_DATA (1024 * MIB)

/* For all of a host's logs together. From half of it on, all its namespaces are flushed. */
#define WRITE_LOG_BUDGET (16 * MIB)

enum {
	RECORD_ZEROS = 1,  /* it has no checksums */
	RECORD_MERGED = 2, /* one block, read and changed: checksums[1] is of what was read */
	RECORD_UNSURE = 4, /* it failed or was lost, and may have taken effect all the same */
};

struct write_record {
	uint64_t lba;
	uint32_t blocks;
	uint32_t flags;
	uint64_t checksums[];
};

struct logged_write {
	unsigned path;
	uint64_t lba;
	uint32_t blocks;
	uint32_t flags;
	const uint8_t *data;
	uint64_t checksum_before; /* with RECORD_MERGED */
};

/* A moment in the log's history. */
struct log_moment {
	uint64_t writes; /* acknowledged ones */
	uint64_t bytes;
	uint64_t position;
	uint64_t doubts;
};

struct log_cursor {
	const struct log_page *page;
	uint64_t position;
};

/* Zeroed, the log is not kept. */
struct log_keeping {
	struct kept *state;
	struct kept_log *record;
	uint32_t ns;
};

struct write_log {
	uint32_t block_size;
	uint64_t zeros_checksum;
	_Atomic size_t *memory; /* that all of the host's logs use */
	struct log_keeping kept;

	pthread_mutex_t mutex;
	struct log_page *first;
	struct log_page *last;
	struct log_moment end;
	struct log_moment flushed;
	struct log_moment prompted; /* when a background flush was last asked for */
	struct extent span;	    /* of all that is unflushed */

	uint64_t holders; /* set of paths */
	uint64_t last_write[MAX_PATHS];
	uint64_t last_doubted;
	uint64_t interrupted; /* set of paths that were lost since the read-back began */
	uint64_t last_unrecorded;
	struct extent unrecorded;

	atomic_bool has_writes;
	atomic_bool in_doubt;
};

/* What a flush or a read-back is to cover. */
struct log_snapshot {
	struct log_moment moment;
	uint64_t holders;
	bool in_doubt;
	struct extent span;
	struct extent unrecorded;
};

enum flush_need {
	NEEDS_NO_FLUSH,
	NEEDS_FLUSH,
	NEEDS_HOST_FLUSH
};

uint64_t block_checksum(const void *block, size_t size);

void write_log_init(struct write_log *log, uint32_t block_size, _Atomic size_t *memory);
void write_log_destroy(struct write_log *log);

/*
 * A successor adopts each of the log's kept pages, in any order, and then restores it: in doubt, if
 * it has writes. Both return false for what is damaged.
 */
bool write_log_adopt(struct write_log *log, uint32_t index);
bool write_log_restore(struct write_log *log, unsigned path_count);

enum flush_need write_log_append(struct write_log *log, const struct logged_write *write);

/* Says that these paths were lost. Returns whether they held writes, which are now in doubt. */
bool write_log_doubt(struct write_log *log, uint64_t paths);

struct log_snapshot write_log_snapshot(struct write_log *log);
bool write_log_has_flushed(struct write_log *log, const struct log_moment *moment);

/* After a Flush on each holder of a snapshot that was not in doubt. False if it is by now. */
bool write_log_flushed(struct write_log *log, const struct log_moment *moment);

/* The rest is for the read-back, while the log is in doubt. */
struct log_snapshot write_log_begin_read_back(struct write_log *log, struct log_cursor *start);

/* Returns NULL at @end. Afterwards the cursor's position orders this record among the others. */
const struct write_record *write_log_next(struct log_cursor *cursor, const struct log_moment *end);

static inline uint64_t record_checksum(const struct write_log *log,
				       const struct write_record *record, uint64_t lba)
{
	return record->flags & RECORD_ZEROS ? log->zeros_checksum
					    : record->checksums[lba - record->lba];
}

/* All up to @moment has been read and flushed through @paths. False if any was lost meanwhile. */
bool write_log_end_read_back(struct write_log *log, const struct log_moment *moment,
			     uint64_t paths);
