/* How a write log lies in memory. Kept pages pass to other builds, so KEPT_VERSION covers this. */
#pragma once

#include "unflushed/write_log.h"

/* Positions count words, and run on from page to page. */
#define PAGE_WORDS 510
#define HEADER_WORDS (sizeof(struct write_record) / sizeof(uint64_t))
#define LEAST_ROOM (HEADER_WORDS + 2)

/* Records follow each other until less than LEAST_ROOM is left. */
struct log_page {
	union {
		struct log_page *next; /* which a successor sets anew */
		uint64_t whole_word;
	};
	uint64_t start;
	uint64_t words[PAGE_WORDS];
};
KEPT_SIZE(log_page, KEPT_PAGE);
KEPT_SIZE(write_record, 16);

static inline size_t room_after(const struct log_page *page, uint64_t position)
{
	return page->start + PAGE_WORDS - position;
}

static inline size_t record_words(const struct write_record *record)
{
	if (record->flags & RECORD_ZEROS)
		return HEADER_WORDS;
	return HEADER_WORDS + record->blocks + (record->flags & RECORD_MERGED ? 1 : 0);
}

static inline struct kept_log_page *owner_of(const struct write_log *log,
					     const struct log_page *page)
{
	struct kept *kept = log->kept.state;

	return (struct kept_log_page *)kept->tables[KEPT_LOG_OWNERS] +
	       (page - (struct log_page *)kept->tables[KEPT_LOG_PAGES]);
}

static inline void widen(const struct write_log *log, struct extent *extent, uint64_t lba,
			 uint64_t blocks)
{
	uint64_t start = lba * log->block_size;

	extent->start = extent->end ? MIN(extent->start, start) : start;
	extent->end = MAX(extent->end, start + blocks * log->block_size);
}

void log_free_first_page(struct write_log *log);
