/* Hands out runs of a table's records. Which are taken is not kept: a successor claims them. */
#pragma once

#include <pthread.h>

#include "util/base.h"

#define STOCK_CAPACITY 16384

struct stock {
	uint8_t *base;
	size_t unit;
	uint32_t capacity;
	_Atomic uint32_t *reach; /* the table's count */

	pthread_mutex_t mutex;
	uint32_t used;
	uint64_t taken[STOCK_CAPACITY / 64];
};

/* The lowest run that is free, so that little memory is touched; or NULL. */
void *stock_take(struct stock *stock, uint32_t count);

/* This very run. NULL if it is not there, or not free. */
void *stock_claim(struct stock *stock, uint32_t first, uint32_t count);

void stock_give(struct stock *stock, const void *run, uint32_t count);

/* If nothing is taken, gives all but the first few pages back to the system and returns true. */
bool stock_trim(struct stock *stock);

static inline uint32_t stock_index(const struct stock *stock, const void *run)
{
	return (uint32_t)((size_t)((const uint8_t *)run - stock->base) / stock->unit);
}
