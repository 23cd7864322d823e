/* A successor's write log, from the pages that were kept. */
#include "unflushed/log_page.h"

bool write_log_adopt(struct write_log *log, uint32_t index)
{
	struct log_page *page = (struct log_page *)log->kept.state->tables[KEPT_LOG_PAGES] + index;
	struct log_page **place = &log->first;

	/* Its server died before it had put anything there. */
	if (!owner_of(log, page)->words) {
		owner_of(log, page)->ns = 0;
		return true;
	}
	if (!stock_claim(&log->kept.state->log_pages, index, 1))
		return false;
	*log->memory += sizeof(*page);
	if (log->last && log->last->start < page->start)
		place = &log->last->next;
	while (*place && (*place)->start < page->start)
		place = &(*place)->next;
	page->next = *place;
	*place = page;
	if (!page->next)
		log->last = page;
	return true;
}

/* Checks that a cursor can walk the page, and takes what is unflushed into the span. */
static bool walk(struct write_log *log, const struct log_page *page)
{
	uint64_t flushed = log->flushed.position;
	size_t words = owner_of(log, page)->words;
	bool meets_flushed = flushed <= page->start;
	size_t at = 0;

	while (at < words && at + LEAST_ROOM <= PAGE_WORDS) {
		const struct write_record *record = (const void *)&page->words[at];

		if (!record->blocks || record_words(record) > PAGE_WORDS - at)
			return false;
		if (meets_flushed && !(record->flags & RECORD_UNSURE))
			widen(log, &log->span, record->lba, record->blocks);
		at += record_words(record);
		meets_flushed |= flushed == page->start + at;
	}
	log->end.position = page->start + at;
	if (at != words || !meets_flushed)
		return false;
	return !page->next ||
	       (at + LEAST_ROOM > PAGE_WORDS && page->next->start == page->start + PAGE_WORDS);
}

static bool restore_unrecorded(struct write_log *log)
{
	struct kept_extent extent = { 0 };

	if (log->kept.record->unrecorded.saves &&
	    !kept_load(&log->kept.record->unrecorded, &extent))
		return false;
	log->unrecorded = (struct extent){ extent.start, extent.end };
	log->span = log->unrecorded;
	return true;
}

/* All that was acknowledged counts as one write, which every holder has taken. */
static void doubt_all(struct write_log *log)
{
	log->end.writes = 1;
	log->last_unrecorded = log->unrecorded.end ? 1 : 0;
	for_each_path(index, log->holders)
		log->last_write[index] = 1;
	log->has_writes = true;
	write_log_doubt(log, ALL_PATHS);
}

bool write_log_restore(struct write_log *log, unsigned path_count)
{
	log->holders = log->kept.record->holders;
	log->flushed.position = log->kept.record->flushed;
	if (path_count < MAX_PATHS && log->holders >> path_count)
		return false;
	while (log->first &&
	       (!log->holders || log->first->start + PAGE_WORDS <= log->flushed.position))
		log_free_first_page(log);
	log->end.position = log->flushed.position;
	if (!log->holders)
		return true;
	if (!restore_unrecorded(log) || (log->first && log->first->start > log->flushed.position))
		return false;
	for (const struct log_page *page = log->first; page; page = page->next) {
		if (!walk(log, page))
			return false;
	}
	doubt_all(log);
	return true;
}
