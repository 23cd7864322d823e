/* Blocks that read back differently from their record, unless a later record explains that. */
#pragma once

#include "unflushed/write_log.h"

#define MAX_SUSPECTS 4096

struct suspect {
	uint64_t lba;
	uint64_t position; /* of its record */
	uint64_t written;  /* checksums */
	uint64_t found;

	uint64_t acknowledged; /* the latest that has taken the place of written */
	uint64_t unsure;       /* the latest that may have */
	bool carried_over;     /* a partial write has found something else there, and kept it */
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
