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

static bool is_candidate(const struct suspect *suspect, uint64_t checksum)
{
	for (unsigned i = 0; i < suspect->candidate_count; i++) {
		if (suspect->candidates[i] == checksum)
			return true;
	}
	return false;
}

/*
 * A partial write vouches only for what it had read. One that this read-back does not cover must be
 * what we found: otherwise it may be in some cache alone, with something older on the medium.
 */
static void weigh(struct suspect *suspect, const struct write_record *later, uint64_t checksum,
		  bool has_own_turn)
{
	bool supersedes = !(later->flags & RECORD_MERGED) ||
			  (!suspect->carried_over && is_candidate(suspect, later->checksums[1]));
	bool is_acknowledged = !(later->flags & RECORD_UNSURE);

	suspect->is_overtaken |= !has_own_turn;
	if (is_acknowledged)
		suspect->carried_over = !supersedes;
	if (!supersedes)
		return;
	suspect->excused = checksum == suspect->found || (is_acknowledged && has_own_turn);
	if (is_acknowledged)
		suspect->candidate_count = 0;
	if (suspect->candidate_count < MAX_CANDIDATES && !is_candidate(suspect, checksum))
		suspect->candidates[suspect->candidate_count++] = checksum;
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
		suspects->list[i].candidates[0] = suspects->list[i].written;
		suspects->list[i].candidate_count = 1;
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
