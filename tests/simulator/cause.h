/* Whether an error has a cause among the faults. Too ready an error is a violation too. */
#pragma once

#include "tests/virtual/target/target.h"
#include "util/extent.h"

/* Counts at one moment, of what can make a disk's I/O fail. */
struct troubles {
	uint64_t final_errors;
	uint64_t setbacks; /* which a host must try again after */
	uint64_t no_memory;
	uint64_t kills;
};

struct troubles troubles_now(const struct disk *disk);

/* For any I/O that has been under way since @before and reaches up to byte @end. */
bool error_has_cause(const struct disk *disk, const struct troubles *before, uint64_t end,
		     int error);

/* The same for a write whose caller has left, at any time. */
bool writing_may_fail(const struct disk *disk, struct extent range);

/* Whether a host could have reason to say that it has lost writes. */
bool loss_has_cause(const struct disk *disk, struct extent range);

/* From now on one port works, and the hosts have had the time to find out. */
void cause_set_healed(const struct port *port);
bool disk_must_work(const struct disk *disk);

/* A port that ignores hang-ups has kept a successor from its static controller. */
void cause_note_busy_controller(void);
