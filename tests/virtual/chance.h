/*
 * Every choice of the virtual world is drawn from here, so one seed gives one run.
 * Compilers order the parts of an expression as they like, so a statement draws only once.
 */
#pragma once

#include "util/base.h"

void chance_seed(uint64_t seed);
uint64_t chance_draw(void);

/* From 0 to @limit - 1. */
uint64_t chance_below(uint64_t limit);

/* Both include their bounds. The second is as likely to fall into any order of magnitude. */
uint64_t chance_between(uint64_t least, uint64_t most);
uint64_t chance_spread(uint64_t least, uint64_t most);

bool chance_one_in(uint64_t count);
void chance_fill(void *bytes, size_t count);

#define CHANCE_PICK(...) \
	((const uint64_t[]){ __VA_ARGS__ })[chance_below(ARRAY_SIZE(((uint64_t[]){ __VA_ARGS__ })))]
