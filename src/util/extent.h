/* Ranges of a namespace's bytes. */
#pragma once

#include "util/base.h"

/* In bytes. */
struct extent {
	uint64_t start;
	uint64_t end; /* exclusive; 0 for no extent */
};

#define MAX_LOST_RANGES 32

/* In ascending order. Where there would be too many, neighbours are joined over their gap. */
struct lost_ranges {
	struct extent list[MAX_LOST_RANGES + 1];
	unsigned count;
};
