#include "kept/kept.h"

#include <string.h>
#include <xxhash.h>

/* Data lies off the start of its pages for the reason given at INBOX_DATA. */
#define DATA_SHIFT (KEPT_PAGE - 64)

const uint32_t kept_usual_capacities[KEPT_TABLES] = {
	[KEPT_SUBSYSTEMS] = 1024,
	[KEPT_PATHS] = 4096,
	[KEPT_NAMESPACES] = 16384,
	[KEPT_PARTITIONS] = 16384,
	[KEPT_NODES] = 12 * 16384,
	[KEPT_TEXT] = 4 * MIB,
	[KEPT_HANDLES] = 65536,
	[KEPT_REQUESTS] = 1024,
	[KEPT_WRITES] = 16384,
	[KEPT_DEBTS] = STOCK_CAPACITY,
	[KEPT_LOG_OWNERS] = 16 * MIB / KEPT_PAGE,
	[KEPT_LOG_PAGES] = 16 * MIB / KEPT_PAGE,
	[KEPT_DATA_PAGES] = 32 * MIB / KEPT_PAGE,
};

size_t kept_record_size(enum kept_table table)
{
	static const size_t sizes[KEPT_TABLES] = {
		[KEPT_SUBSYSTEMS] = sizeof(struct kept_subsystem),
		[KEPT_PATHS] = sizeof(struct kept_path),
		[KEPT_NAMESPACES] = sizeof(struct kept_ns),
		[KEPT_PARTITIONS] = sizeof(struct kept_partition),
		[KEPT_NODES] = sizeof(struct kept_node),
		[KEPT_TEXT] = 1,
		[KEPT_HANDLES] = sizeof(struct kept_handle),
		[KEPT_REQUESTS] = sizeof(struct kept_request),
		[KEPT_WRITES] = sizeof(struct kept_write),
		[KEPT_DEBTS] = sizeof(struct kept_debt),
		[KEPT_LOG_OWNERS] = sizeof(struct kept_log_page),
		[KEPT_LOG_PAGES] = KEPT_PAGE,
		[KEPT_DATA_PAGES] = KEPT_PAGE,
	};

	return sizes[table];
}

static size_t start_of(const uint32_t *capacities, enum kept_table table)
{
	size_t start = roundup(sizeof(struct kept_header), KEPT_PAGE);

	for (enum kept_table before = 0; before < table; before++)
		start += roundup(capacities[before] * kept_record_size(before), KEPT_PAGE);
	return start + (table >= KEPT_DATA_PAGES ? DATA_SHIFT : 0);
}

size_t kept_size(const uint32_t *capacities)
{
	return roundup(start_of(capacities, KEPT_TABLES), KEPT_PAGE);
}

static void open_stock(struct kept *kept, struct stock *stock, enum kept_table table)
{
	stock->base = kept->tables[table];
	stock->unit = kept_record_size(table);
	stock->capacity = MIN(kept->capacities[table], STOCK_CAPACITY);
	stock->reach = &kept->header->counts[table];
	pthread_mutex_init(&stock->mutex, NULL);
}

static void view(struct kept *kept, void *memory)
{
	*kept = (struct kept){ .header = memory };
	memcpy(kept->capacities, kept->header->capacities, sizeof(kept->capacities));
	for (enum kept_table table = 0; table < KEPT_TABLES; table++)
		kept->tables[table] = (uint8_t *)memory + start_of(kept->capacities, table);
	open_stock(kept, &kept->debts, KEPT_DEBTS);
	open_stock(kept, &kept->log_pages, KEPT_LOG_PAGES);
	open_stock(kept, &kept->data_pages, KEPT_DATA_PAGES);
}

void kept_format(struct kept *kept, void *memory, const uint32_t *capacities)
{
	struct kept_header *header = memory;

	memcpy(header->magic, KEPT_MAGIC, sizeof(header->magic));
	header->version = KEPT_VERSION;
	memcpy(header->capacities, capacities, sizeof(header->capacities));
	view(kept, memory);
}

int kept_open(struct kept *kept, void *memory, size_t size, struct error *error)
{
	const struct kept_header *header = memory;

	if (size < KEPT_PAGE || memcmp(header->magic, KEPT_MAGIC, sizeof(header->magic)) != 0)
		return kept_is_damaged(error, "header");
	if (header->version != KEPT_VERSION)
		return error_set(error, -EBADMSG,
				 "the mount's state has version %u, and nvmefuse " VERSION
				 " reads only version %u",
				 header->version, KEPT_VERSION);
	if (kept_size(header->capacities) != size ||
	    header->capacities[KEPT_LOG_OWNERS] != header->capacities[KEPT_LOG_PAGES])
		return kept_is_damaged(error, "header");
	view(kept, memory);
	return 0;
}

void *kept_record(const struct kept *kept, enum kept_table table, uint64_t number)
{
	if (!number || number > kept->capacities[table])
		return NULL;
	return kept->tables[table] + (number - 1) * kept_record_size(table);
}

uint32_t kept_number(const struct kept *kept, enum kept_table table, const void *record)
{
	size_t offset = (size_t)((const uint8_t *)record - kept->tables[table]);

	return (uint32_t)(offset / kept_record_size(table)) + 1;
}

void *kept_prepare(struct kept *kept, enum kept_table table, uint32_t count)
{
	if (!kept)
		return NULL;
	if (count > kept->capacities[table] - kept_count(kept, table))
		kept->header->is_incomplete = true;
	if (kept->header->is_incomplete)
		return NULL;
	return memset(kept_record(kept, table, kept_count(kept, table) + 1), 0,
		      count * kept_record_size(table));
}

void kept_commit(struct kept *kept, enum kept_table table, uint32_t count)
{
	kept->header->counts[table] += count;
}

/* Where a copy's checksum is, in words from the count of saves. Its value follows. */
static size_t place_of_copy(uint64_t saves, size_t size)
{
	return 1 + saves % 2 * (1 + howmany(size, sizeof(uint64_t)));
}

void kept_cell_save(_Atomic uint64_t *saves, const void *value, size_t size)
{
	uint64_t next = *saves + 1;
	uint64_t *copy = (uint64_t *)saves + place_of_copy(next, size);

	memcpy(copy + 1, value, size);
	*copy = XXH3_64bits_withSeed(copy + 1, size, next);
	atomic_store_explicit(saves, next, memory_order_release);
}

bool kept_cell_load(const _Atomic uint64_t *saves, void *value, size_t size)
{
	uint64_t latest = *saves;
	const uint64_t *copy = (const uint64_t *)saves + place_of_copy(latest, size);

	memcpy(value, copy + 1, size);
	return latest && *copy == XXH3_64bits_withSeed(value, size, latest);
}

uint32_t kept_blame_death(struct kept_blame *blame)
{
	if (atomic_exchange(&blame->at_work, 0) > 0)
		blame->deaths++;
	return blame->deaths;
}
