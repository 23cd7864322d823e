#pragma once

#include <stdlib.h>
#include <string.h>

#include "util/base.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

#define REQUIRE(condition) \
	if (!(condition)) \
	abort()

/* Fills a large structure from a short input: each three bytes are a place and a value. */
static inline void scatter(void *structure, size_t structure_size, const uint8_t *data, size_t size)
{
	memset(structure, 0, structure_size);
	for (; size >= 3; data += 3, size -= 3)
		((uint8_t *)structure)[(size_t)(data[0] << 8 | data[1]) % structure_size] = data[2];
}

static inline bool is_harmless(const char *text)
{
	for (; *text; text++) {
		if ((uint8_t)*text < ' ' || *text == 0x7f)
			return false;
	}
	return true;
}
