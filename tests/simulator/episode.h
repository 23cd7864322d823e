/* One world from its beginning to its end: a storm of faults, and then one port that works. */
#pragma once

#include "tests/virtual/faults.h"

enum phase {
	PHASE_MOUNTING,
	PHASE_WORKING,
	PHASE_RESTARTING,
	PHASE_RECONNECTING,
	PHASE_UNMOUNTING,
	PHASE_COUNT
};

/* In this phase @count occasions for one kind of fault fail, after @number have passed. */
struct step {
	enum phase phase;
	enum fault kind;
	uint64_t number;
	uint64_t count;
};

/* Both leave what struck in struct faults. This one has up to @budget faults, at random. */
void episode_run(uint64_t seed, uint64_t budget);
void episode_run_step(uint64_t seed, const struct step *step);
