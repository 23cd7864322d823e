#include "kept/stock.h"

#include <sys/mman.h>
#include <unistd.h>

/* So that a program that syncs after each write does not fault its page in each time. */
#define UNTRIMMED (256 * KIB)

static bool is_taken(const struct stock *stock, uint32_t index)
{
	return stock->taken[index / 64] >> index % 64 & 1;
}

static void flip(struct stock *stock, uint32_t first, uint32_t count)
{
	for (uint32_t index = first; index < first + count; index++)
		stock->taken[index / 64] ^= UINT64_C(1) << index % 64;
}

static void *take_run(struct stock *stock, uint32_t first, uint32_t count)
{
	flip(stock, first, count);
	stock->used += count;
	if (*stock->reach < first + count)
		*stock->reach = first + count;
	return stock->base + first * stock->unit;
}

void *stock_take(struct stock *stock, uint32_t count)
{
	uint32_t first = 0;
	void *run = NULL;

	pthread_mutex_lock(&stock->mutex);
	for (uint32_t index = 0; index < stock->capacity && !run; index++) {
		if (stock->taken[index / 64] == UINT64_MAX)
			index |= 63;
		if (is_taken(stock, index))
			first = index + 1;
		else if (index + 1 - first == count)
			run = take_run(stock, first, count);
	}
	pthread_mutex_unlock(&stock->mutex);
	return run;
}

void *stock_claim(struct stock *stock, uint32_t first, uint32_t count)
{
	bool is_free = first < stock->capacity && count <= stock->capacity - first;
	void *run;

	pthread_mutex_lock(&stock->mutex);
	for (uint32_t i = 0; i < count && is_free; i++)
		is_free = !is_taken(stock, first + i);
	run = is_free ? take_run(stock, first, count) : NULL;
	pthread_mutex_unlock(&stock->mutex);
	return run;
}

void stock_give(struct stock *stock, const void *run, uint32_t count)
{
	pthread_mutex_lock(&stock->mutex);
	flip(stock, stock_index(stock, run), count);
	stock->used -= count;
	pthread_mutex_unlock(&stock->mutex);
}

bool stock_trim(struct stock *stock)
{
	bool is_empty;

	pthread_mutex_lock(&stock->mutex);
	is_empty = !stock->used;
	if (is_empty && *stock->reach * stock->unit > 2 * UNTRIMMED) {
		size_t page = (size_t)getpagesize();
		size_t start = UNTRIMMED - (uintptr_t)stock->base % page;

		madvise(stock->base + start, (*stock->reach * stock->unit - start) / page * page,
			MADV_REMOVE);
		*stock->reach = (uint32_t)(UNTRIMMED / stock->unit);
	}
	pthread_mutex_unlock(&stock->mutex);
	return is_empty;
}
