#include <criterion/criterion.h>
#include <stdlib.h>

#include "unflushed/losses.h"
#include "unflushed/suspects.h"

#define BLOCK 512
#define BLOCKS 2048

static _Atomic size_t memory;
static struct write_log write_log;
static uint8_t disk[BLOCKS][BLOCK];

static void open_log(void)
{
	write_log_init(&write_log, BLOCK, &memory);
}

static void close_log(void)
{
	write_log_destroy(&write_log);
	cr_assert_eq(memory, 0);
}

TestSuite(write_log, .init = open_log, .fini = close_log);

static enum flush_need write_blocks(unsigned path, uint64_t lba, uint32_t blocks, uint32_t flags)
{
	return write_log_append(&write_log,
				&(struct logged_write){ path, lba, blocks, flags, disk[lba] });
}

Test(write_log, what_is_left_after_any_flush_is_exactly_the_later_writes)
{
	unsigned seed = 1;

	for (size_t i = 0; i < BLOCKS; i++)
		memcpy(disk[i], &i, sizeof(i));
	for (int round = 0; round < 200; round++) {
		struct log_snapshot flush = write_log_snapshot(&write_log);
		const struct write_record *record;
		struct log_cursor cursor;
		uint64_t lba = 0;
		uint64_t end = 0;

		for (uint32_t blocks;
		     (blocks = 1 + rand_r(&seed) % (round % 2 ? 3 : 700)), end + blocks <= BLOCKS;
		     end += blocks)
			write_blocks(0, end, blocks, 0);
		cr_assert(write_log_flushed(&write_log, &flush.moment));
		flush = write_log_begin_read_back(&write_log, &cursor);
		while ((record = write_log_next(&cursor, &flush.moment))) {
			cr_assert_eq(record->lba, lba);
			for (; lba < record->lba + record->blocks; lba++)
				cr_assert_eq(record_checksum(&write_log, record, lba),
					     block_checksum(disk[lba], BLOCK));
		}
		cr_assert_eq(lba, end);
	}
}

Test(write_log, a_flush_that_a_loss_has_overtaken_counts_for_nothing)
{
	struct log_snapshot flush;
	struct log_cursor cursor;

	write_blocks(1, 0, 1, 0);
	flush = write_log_snapshot(&write_log);
	cr_assert_not(write_log_doubt(&write_log, PATH_BIT(0)));
	cr_assert(write_log_doubt(&write_log, PATH_BIT(1)));
	cr_assert_not(write_log_flushed(&write_log, &flush.moment));

	flush = write_log_begin_read_back(&write_log, &cursor);
	write_log_doubt(&write_log, PATH_BIT(2));
	cr_assert_not(write_log_end_read_back(&write_log, &flush.moment, PATH_BIT(2)));
	cr_assert(write_log.in_doubt);
	cr_assert(write_log_end_read_back(&write_log, &flush.moment, PATH_BIT(0)));
	cr_assert(!write_log.in_doubt && !write_log.has_writes);
}

Test(write_log, without_flushes_it_keeps_to_its_budget_and_knows_what_it_left_out)
{
	unsigned needs[NEEDS_HOST_FLUSH + 1] = { 0 };

	while (!write_log.unrecorded.end)
		needs[write_blocks(0, 8, BLOCKS - 8, 0)]++;
	cr_assert_leq(memory, WRITE_LOG_BUDGET);
	cr_assert(needs[NEEDS_FLUSH] && needs[NEEDS_HOST_FLUSH] && needs[NEEDS_NO_FLUSH] > 1000);
	cr_assert(write_log.unrecorded.start == sizeof(disk[0]) * 8 &&
		  write_log.unrecorded.end == sizeof(disk));
}

/* Each later write is a letter for what it writes, with a flag and what it had read. */
struct later {
	char written;
	uint32_t flags;
	char before;
};

static uint64_t checksum_of(char content)
{
	memset(disk[0], content, BLOCK);
	return block_checksum(disk[0], BLOCK);
}

static bool is_excused_if(bool are_covered, char found, struct later first, struct later second,
			  struct later third)
{
	static struct suspects suspects;
	struct later writes[] = { { 'a' }, first, second, third };

	write_log_destroy(&write_log);
	open_log();
	for (const struct later *next = writes; next < writes + 4 && next->written; next++) {
		uint64_t before = checksum_of(next->before);

		checksum_of(next->written);
		write_log_append(&write_log,
				 &(struct logged_write){ 0, 0, 1, next->flags, disk[0], before });
		if (next == writes)
			suspects.list[0] = (struct suspect){ 0, write_log.end.position,
							     checksum_of('a'), checksum_of(found) };
	}
	suspects.count = 1;
	suspects.covered_to = are_covered ? write_log.end.position : suspects.list[0].position;
	write_log_begin_read_back(&write_log, &suspects.since);
	suspects_excuse(&suspects, &write_log);
	return !suspects.count;
}

static bool is_excused(char found, struct later first, struct later second)
{
	return is_excused_if(true, found, first, second, (struct later){ 0 });
}

/* It may be in another controller's cache alone, and the sync that waits would succeed. */
Test(write_log, a_write_made_during_a_read_back_excuses_only_what_it_explains)
{
	const struct later none = { 0 };
	const struct later whole = { 'b' };

	cr_assert(is_excused('x', whole, none));
	cr_assert_not(is_excused_if(false, 'x', whole, none, none));
	cr_assert_not(
		is_excused_if(false, 'x', (struct later){ 'b', RECORD_MERGED, 'a' }, none, none));
	cr_assert(is_excused_if(false, 'b', whole, none, none));
	cr_assert(
		is_excused_if(false, 'c', whole, (struct later){ 'c', RECORD_MERGED, 'b' }, none));
}

Test(write_log, only_a_later_write_that_accounts_for_a_block_excuses_it)
{
	const struct later none = { 0 };
	const struct later failed = { 'b', RECORD_UNSURE };
	const struct later merged_into_old = { 'b', RECORD_MERGED, 'x' };

	cr_assert_not(is_excused('x', none, none));
	cr_assert(is_excused('b', (struct later){ 'b' }, none));
	cr_assert(is_excused('b', failed, none));
	cr_assert_not(is_excused('x', failed, none));
	cr_assert(is_excused('b', (struct later){ 'b', RECORD_MERGED, 'a' }, none));
	cr_assert_not(is_excused('b', merged_into_old, none));
	cr_assert_not(is_excused('c', merged_into_old, (struct later){ 'c', RECORD_MERGED, 'b' }));
	cr_assert(is_excused('c', merged_into_old, (struct later){ 'c' }));
	cr_assert(is_excused('c', failed, (struct later){ 'c', RECORD_MERGED, 'b' }));
	cr_assert(is_excused_if(true, 'd', failed, (struct later){ 'c', RECORD_UNSURE },
				(struct later){ 'd', RECORD_MERGED, 'b' }));
	cr_assert_not(
		is_excused('b', (struct later){ 'b', RECORD_MERGED | RECORD_UNSURE, 'x' }, none));
}

static bool covers(const struct extent *list, unsigned count, uint64_t byte)
{
	for (unsigned i = 0; i < count; i++) {
		if (byte >= list[i].start && byte < list[i].end)
			return true;
	}
	return false;
}

Test(losses, they_are_kept_exactly_and_a_summary_forgets_none)
{
	bool lost[512] = { 0 };
	struct losses losses;
	unsigned seed = 2;

	losses_init(&losses);
	for (int step = 0; step < 2000; step++) {
		uint64_t start = rand_r(&seed) % (sizeof(lost) - 4);
		struct extent range = { start, start + 1 + rand_r(&seed) % 4 };
		bool loses = rand_r(&seed) % 2;
		struct lost_ranges summary;

		memset(lost + start, loses, range.end - start);
		if (loses)
			losses_add(&losses, &(struct lost_ranges){ { range }, 1 });
		else
			losses_overwritten(&losses, range);
		summary = losses_ranges(&losses);
		for (uint64_t byte = 0; byte < sizeof(lost); byte++) {
			if (covers(losses.list, losses.count, byte) != lost[byte] ||
			    (lost[byte] && !covers(summary.list, summary.count, byte)))
				cr_assert_fail("byte %d at step %d", (int)byte, step);
		}
	}
	losses_destroy(&losses);
}
