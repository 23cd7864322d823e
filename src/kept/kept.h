/* One process's view of the kept state, whose records and rules are in layout.h. */
#pragma once

#include "kept/layout.h"
#include "kept/stock.h"
#include "util/error.h"

/* Whatever has been at work at this many deaths is taken for their cause, and failed. */
#define DEATHS_TO_FAIL 4

struct kept {
	struct kept_header *header;
	uint32_t capacities[KEPT_TABLES];
	uint8_t *tables[KEPT_TABLES];

	struct stock debts;
	struct stock log_pages;
	struct stock data_pages;
	_Atomic uint64_t last_turn; /* of the debts */
};

extern const uint32_t kept_usual_capacities[KEPT_TABLES];

size_t kept_size(const uint32_t *capacities);

/* On zeroed @memory of that size. */
void kept_format(struct kept *kept, void *memory, const uint32_t *capacities);

/* Checks only the header, and changes nothing, so the server before us may still be at work. */
int kept_open(struct kept *kept, void *memory, size_t size, struct error *error);

#define kept_is_damaged(error, part) \
	error_set(error, -EBADMSG, "the mount's state is damaged, in its %s", part)

size_t kept_record_size(enum kept_table table);

static inline uint32_t kept_count(const struct kept *kept, enum kept_table table)
{
	uint32_t count = kept->header->counts[table];

	return MIN(count, kept->capacities[table]);
}

/* NULL if the table has no such number. */
void *kept_record(const struct kept *kept, enum kept_table table, uint64_t number);
uint32_t kept_number(const struct kept *kept, enum kept_table table, const void *record);

/*
 * For tables that only grow, from one thread at a time: @count zeroed records, which are there once
 * they are committed. Returns NULL if there is no @kept, or no room, which makes it incomplete.
 */
void *kept_prepare(struct kept *kept, enum kept_table table, uint32_t count);
void kept_commit(struct kept *kept, enum kept_table table, uint32_t count);

/* One thread at a time saves a cell. One that was never saved, or is damaged, does not load. */
#define kept_save(cell, from) kept_cell_save(&(cell)->saves, from, sizeof((cell)->copies[0].value))
#define kept_load(cell, to) kept_cell_load(&(cell)->saves, to, sizeof((cell)->copies[0].value))

void kept_cell_save(_Atomic uint64_t *saves, const void *value, size_t size);
bool kept_cell_load(const _Atomic uint64_t *saves, void *value, size_t size);

/* For a successor: counts the death that it follows, and returns all that count against @blame. */
uint32_t kept_blame_death(struct kept_blame *blame);
