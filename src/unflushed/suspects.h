/* Blocks that read back differently from their record, unless a later record explains that. */
#pragma once

#include "unflushed/write_log.h"

#define MAX_SUSPECTS 4096

/* With more failed writes to one block than this, a loss is reported to be safe. */
#define MAX_CANDIDATES 8

struct suspect {
	uint64_t lba;
	uint64_t position; /* of its record */
	uint64_t written;  /* checksums */
	uint64_t found;

	/* The latest acknowledged, and then those that may have taken its place. */
	uint64_t candidates[MAX_CANDIDATES];
	unsigned candidate_count;
	bool is_overtaken; /* by a write that this read-back does not cover */
	bool carried_over; /* a partial write has found something else there, and kept it */
	bool excused;
};

struct suspects {
	struct suspect list[MAX_SUSPECTS];
	size_t count;
	struct log_cursor since; /* before the first one's record */
	uint64_t covered_to;	 /* the position at which the read-back ends */
};

/* Drops those that later writes explain, and leaves the rest in the order of their blocks. */
void suspects_excuse(struct suspects *suspects, struct write_log *log);
