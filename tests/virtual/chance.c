#include "tests/virtual/chance.h"

static uint64_t state;

void chance_seed(uint64_t seed)
{
	state = seed;
}

/* SplitMix64, for which neighbouring seeds are as good as any. */
static uint64_t draw(void)
{
	uint64_t value;

	state += UINT64_C(0x9e3779b97f4a7c15);
	value = (state ^ state >> 30) * UINT64_C(0xbf58476d1ce4e5b9);
	value = (value ^ value >> 27) * UINT64_C(0x94d049bb133111eb);
	return value ^ value >> 31;
}

uint64_t chance_below(uint64_t limit)
{
	return draw() % limit;
}

void chance_fill(void *bytes, size_t count)
{
	for (size_t i = 0; i < count; i++)
		((uint8_t *)bytes)[i] = (uint8_t)draw();
}
