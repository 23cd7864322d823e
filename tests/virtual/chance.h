/* Every choice of the virtual world is drawn from here, so one seed gives one run. */
#pragma once

#include "util/base.h"

void chance_seed(uint64_t seed);

/* From 0 to @limit - 1. */
uint64_t chance_below(uint64_t limit);

void chance_fill(void *bytes, size_t count);
