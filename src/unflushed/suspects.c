#include "unflushed/suspects.h"

#include <stdlib.h>

static int compare_blocks(const void *first, const void *second)
{
	const struct suspect *a = first;
	const struct suspect *b = second;

	return (a->lba > b->lba) - (a->lba < b->lba);
}

static size_t first_from(const struct suspects *suspects, uint64_t lba)
{
	size_t low = 0;
	size_t high = suspects->count;

	while (low < high) {
		size_t middle = (low + high) / 2;

		if (suspects->list[middle].lba < lba)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

/*
 * A partial write vouches only for what it had read. One that this read-back does not cover must be
 * what we found: otherwise it may be in some cache alone, with something older on the medium.
 */
static void weigh(struct suspect *suspect, const struct write_record *later, uint64_t checksum,
		  bool has_own_turn)
{
	bool supersedes =
		!(later->flags & RECORD_MERGED) ||
		(!suspect->carried_over && (later->checksums[1] == suspect->acknowledged ||
					    later->checksums[1] == suspect->unsure));
	bool is_acknowledged = !(later->flags & RECORD_UNSURE);

	if (is_acknowledged)
		suspect->carried_over = !supersedes;
	if (!supersedes)
		return;
	suspect->excused = checksum == suspect->found || (is_acknowledged && has_own_turn);
	suspect->unsure = checksum;
	if (is_acknowledged)
		suspect->acknowledged = checksum;
}

static size_t weigh_all(struct suspects *suspects, const struct write_log *log,
			const struct write_record *record, uint64_t position)
{
	size_t excused = 0;

	for (size_t i = first_from(suspects, record->lba);
	     i < suspects->count && suspects->list[i].lba < record->lba + record->blocks; i++) {
		struct suspect *suspect = &suspects->list[i];

		if (suspect->excused || suspect->position >= position)
			continue;
		weigh(suspect, record, record_checksum(log, record, suspect->lba),
		      position <= suspects->covered_to);
		excused += suspect->excused;
	}
	return excused;
}

void suspects_excuse(struct suspects *suspects, struct write_log *log)
{
	struct log_moment end = write_log_snapshot(log).moment;
	struct log_cursor cursor = suspects->since;
	const struct write_record *record;
	size_t left = suspects->count;

	qsort(suspects->list, suspects->count, sizeof(*suspects->list), compare_blocks);
	for (size_t i = 0; i < suspects->count; i++) {
		suspects->list[i].acknowledged = suspects->list[i].written;
		suspects->list[i].unsure = suspects->list[i].written;
		suspects->list[i].carried_over = false;
	}
	while (left && (record = write_log_next(&cursor, &end)))
		left -= weigh_all(suspects, log, record, cursor.position);
	left = 0;
	for (size_t i = 0; i < suspects->count; i++) {
		if (!suspects->list[i].excused)
			suspects->list[left++] = suspects->list[i];
	}
	suspects->count = left;
}
