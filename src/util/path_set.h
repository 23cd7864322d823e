/* Sets of a subsystem's paths, each in one word. */
#pragma once

#include "util/base.h"

#define MAX_PATHS 64
#define ALL_PATHS UINT64_MAX

#define PATH_BIT(index) (UINT64_C(1) << (index))

#define for_each_path(index, set) \
	for (uint64_t index##_rest = (set), index; \
	     index##_rest && (index = (uint64_t)__builtin_ctzll(index##_rest), true); \
	     index##_rest &= index##_rest - 1)
