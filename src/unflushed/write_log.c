#include "unflushed/write_log.h"

#include <stdlib.h>
#include <xxhash.h>
#ifdef HAVE_XXH_DISPATCH
#include <xxh_x86dispatch.h>
#endif

#include "nvme/identify.h"
#include "unflushed/log_page.h"

/* Not a CRC: blocks that end in their own CRC, as many formats' do, would all have the same. */
uint64_t block_checksum(const void *block, size_t size)
{
	return XXH3_64bits(block, size);
}

void write_log_init(struct write_log *log, uint32_t block_size, _Atomic size_t *memory)
{
	static uint8_t zeros[MAX_BLOCK_SIZE];

	*log = (struct write_log){ .block_size = block_size,
				   .zeros_checksum = block_checksum(zeros, block_size),
				   .memory = memory };
	pthread_mutex_init(&log->mutex, NULL);
}

void log_free_first_page(struct write_log *log)
{
	struct log_page *page = log->first;

	log->first = page->next;
	if (!log->first)
		log->last = NULL;
	*log->memory -= sizeof(*page);
	if (!log->kept.state) {
		free(page);
		return;
	}
	owner_of(log, page)->ns = 0;
	stock_give(&log->kept.state->log_pages, page, 1);
}

void write_log_destroy(struct write_log *log)
{
	while (log->first)
		log_free_first_page(log);
}

static struct log_page *allocate_page(const struct write_log *log)
{
	return log->kept.state ? stock_take(&log->kept.state->log_pages, 1)
			       : malloc(sizeof(struct log_page));
}

static bool add_page(struct write_log *log, enum flush_need *need)
{
	size_t memory =
		atomic_fetch_add(log->memory, sizeof(struct log_page)) + sizeof(struct log_page);
	struct log_page *page = memory <= WRITE_LOG_BUDGET ? allocate_page(log) : NULL;

	if (!page) {
		*log->memory -= sizeof(*page);
		return false;
	}
	if (memory >= WRITE_LOG_BUDGET / 2 && memory % MIB == 0)
		*need = NEEDS_HOST_FLUSH;
	page->next = NULL;
	page->start = log->last ? log->last->start + PAGE_WORDS : log->end.position;
	*(log->last ? &log->last->next : &log->first) = page;
	log->last = page;
	log->end.position = page->start;
	if (log->kept.state) {
		owner_of(log, page)->words = 0;
		owner_of(log, page)->ns = log->kept.ns;
	}
	return true;
}

/* As several records, where it does not fit the page. */
static bool store(struct write_log *log, const struct logged_write *write,
		  const uint64_t *checksums, enum flush_need *need)
{
	for (uint32_t done = 0; done < write->blocks;) {
		struct write_record *record;
		size_t room = log->last ? room_after(log->last, log->end.position) : 0;

		if (room < LEAST_ROOM) {
			if (!add_page(log, need))
				return false;
			room = PAGE_WORDS;
		}
		record = (struct write_record *)&log->last->words[PAGE_WORDS - room];
		record->lba = write->lba + done;
		record->blocks = write->blocks - done;
		record->flags = write->flags;
		if (!(write->flags & RECORD_ZEROS)) {
			record->blocks = (uint32_t)MIN(record->blocks, room - HEADER_WORDS);
			memcpy(record->checksums, checksums + done,
			       record->blocks * sizeof(*checksums));
		}
		if (write->flags & RECORD_MERGED)
			record->checksums[1] = write->checksum_before;
		log->end.position += record_words(record);
		done += record->blocks;
		if (log->kept.state)
			atomic_store_explicit(&owner_of(log, log->last)->words,
					      (uint32_t)(log->end.position - log->last->start),
					      memory_order_release);
	}
	return true;
}

static void keep_unrecorded(const struct write_log *log)
{
	struct kept_extent extent = { log->unrecorded.start, log->unrecorded.end };

	if (log->kept.state)
		kept_save(&log->kept.record->unrecorded, &extent);
}

static void count_acknowledged(struct write_log *log, const struct logged_write *write)
{
	log->end.bytes += (uint64_t)write->blocks * log->block_size;
	log->last_write[write->path] = ++log->end.writes;
	log->holders |= PATH_BIT(write->path);
	if (log->kept.state)
		atomic_store_explicit(&log->kept.record->holders, log->holders,
				      memory_order_release);
	widen(log, &log->span, write->lba, write->blocks);
	if (!log->has_writes)
		log->has_writes = true;
}

static bool has_grown_enough(const struct write_log *log)
{
	const struct log_moment *since =
		log->prompted.writes > log->flushed.writes ? &log->prompted : &log->flushed;

	return (log->end.position - since->position) * sizeof(uint64_t) >= WRITE_LOG_FLUSH_SIZE ||
	       log->end.bytes - since->bytes >= WRITE_LOG_FLUSH_DATA;
}

enum flush_need write_log_append(struct write_log *log, const struct logged_write *write)
{
	uint64_t checksums[MAX_TRANSFER / MIN_BLOCK_SIZE];
	enum flush_need need = NEEDS_NO_FLUSH;

	for (size_t i = 0; !(write->flags & RECORD_ZEROS) && i < write->blocks; i++)
		checksums[i] = block_checksum(write->data + i * log->block_size, log->block_size);

	pthread_mutex_lock(&log->mutex);
	if (!(write->flags & RECORD_UNSURE))
		count_acknowledged(log, write);
	/* An unsure write matters only as an excuse for an earlier one that reads differently. */
	if (log->has_writes && !store(log, write, checksums, &need)) {
		log->last_unrecorded = log->end.writes;
		widen(log, &log->unrecorded, write->lba, write->blocks);
		keep_unrecorded(log);
	}
	if (has_grown_enough(log)) {
		log->prompted = log->end;
		need = MAX(need, NEEDS_FLUSH);
	}
	pthread_mutex_unlock(&log->mutex);
	return need;
}

bool write_log_doubt(struct write_log *log, uint64_t paths)
{
	bool held;

	pthread_mutex_lock(&log->mutex);
	log->interrupted |= paths;
	held = log->holders & paths;
	if (held) {
		log->end.doubts++;
		log->last_doubted = log->end.writes;
		log->in_doubt = true;
	}
	pthread_mutex_unlock(&log->mutex);
	return held;
}

static struct log_snapshot snapshot_of(const struct write_log *log)
{
	return (struct log_snapshot){ .moment = log->end,
				      .holders = log->holders,
				      .in_doubt = log->in_doubt,
				      .span = log->span,
				      .unrecorded = log->unrecorded };
}

struct log_snapshot write_log_snapshot(struct write_log *log)
{
	struct log_snapshot snapshot;

	pthread_mutex_lock(&log->mutex);
	snapshot = snapshot_of(log);
	pthread_mutex_unlock(&log->mutex);
	return snapshot;
}

bool write_log_has_flushed(struct write_log *log, const struct log_moment *moment)
{
	bool flushed;

	pthread_mutex_lock(&log->mutex);
	flushed = log->flushed.writes >= moment->writes;
	pthread_mutex_unlock(&log->mutex);
	return flushed;
}

static void drop_up_to(struct write_log *log, const struct log_moment *moment)
{
	if (moment->writes <= log->flushed.writes)
		return;
	log->has_writes = moment->writes < log->end.writes;
	log->in_doubt = moment->writes < log->last_doubted;
	log->flushed = log->has_writes ? *moment : log->end;
	for_each_path(index, log->holders) {
		if (log->last_write[index] <= moment->writes)
			log->holders &= ~PATH_BIT(index);
	}
	if (log->unrecorded.end && log->last_unrecorded <= moment->writes) {
		log->unrecorded = (struct extent){ 0 };
		keep_unrecorded(log);
	}
	if (log->kept.state) {
		log->kept.record->flushed = log->flushed.position;
		log->kept.record->holders = log->holders;
	}
	if (!log->has_writes)
		log->span = (struct extent){ 0 };
	while (log->first &&
	       (!log->has_writes || log->first->start + PAGE_WORDS <= log->flushed.position))
		log_free_first_page(log);
	if (log->kept.state && !log->has_writes)
		stock_trim(&log->kept.state->log_pages);
}

bool write_log_flushed(struct write_log *log, const struct log_moment *moment)
{
	bool flushed;

	pthread_mutex_lock(&log->mutex);
	if (log->end.doubts == moment->doubts)
		drop_up_to(log, moment);
	flushed = log->flushed.writes >= moment->writes;
	pthread_mutex_unlock(&log->mutex);
	return flushed;
}

struct log_snapshot write_log_begin_read_back(struct write_log *log, struct log_cursor *start)
{
	struct log_snapshot snapshot;

	pthread_mutex_lock(&log->mutex);
	log->interrupted = 0;
	snapshot = snapshot_of(log);
	*start = (struct log_cursor){ log->first, log->flushed.position };
	pthread_mutex_unlock(&log->mutex);
	return snapshot;
}

const struct write_record *write_log_next(struct log_cursor *cursor, const struct log_moment *end)
{
	const struct write_record *record;

	if (cursor->position >= end->position)
		return NULL;
	if (room_after(cursor->page, cursor->position) < LEAST_ROOM) {
		cursor->page = cursor->page->next;
		cursor->position = cursor->page->start;
	}
	record = (const void *)&cursor->page->words[cursor->position - cursor->page->start];
	cursor->position += record_words(record);
	return record;
}

bool write_log_end_read_back(struct write_log *log, const struct log_moment *moment, uint64_t paths)
{
	bool stands;

	pthread_mutex_lock(&log->mutex);
	stands = !(log->interrupted & paths);
	if (stands)
		drop_up_to(log, moment);
	pthread_mutex_unlock(&log->mutex);
	return stands;
}
