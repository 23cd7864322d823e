#include "tests/virtual/chance.h"

static uint64_t state;

void chance_seed(uint64_t seed)
{
	state = seed;
}

/* SplitMix64, for which neighbouring seeds are as good as any. */
uint64_t chance_draw(void)
{
	uint64_t value;

	state += UINT64_C(0x9e3779b97f4a7c15);
	value = (state ^ state >> 30) * UINT64_C(0xbf58476d1ce4e5b9);
	value = (value ^ value >> 27) * UINT64_C(0x94d049bb133111eb);
	return value ^ value >> 31;
}

uint64_t chance_below(uint64_t limit)
{
	return limit > 1 ? chance_draw() % limit : 0;
}

uint64_t chance_between(uint64_t least, uint64_t most)
{
	return least + chance_below(most - least + 1);
}

uint64_t chance_spread(uint64_t least, uint64_t most)
{
	unsigned magnitudes = (unsigned)(__builtin_clzll(least | 1) - __builtin_clzll(most | 1));
	uint64_t top = most >> chance_below(magnitudes + 1);

	return chance_between(MAX(least, top / 2), MAX(least, top));
}

bool chance_one_in(uint64_t count)
{
	return chance_below(count) == 0;
}

void chance_fill(void *bytes, size_t count)
{
	for (size_t i = 0; i < count; i++)
		((uint8_t *)bytes)[i] = (uint8_t)chance_draw();
}
