#include "tests/simulator/ledger.h"

#include <inttypes.h>
#include <stdlib.h>

#include "tests/simulator/plan.h"
#include "tests/virtual/chance.h"
#include "tests/virtual/journal.h"
#include "tests/virtual/memory.h"

#define SECTOR 512
#define MASK_WORDS (SECTOR / 64)

/* A write may reach beyond the end of its disk. */
#define PATTERN_SHIFTS MIB
#define PATTERN_SIZE (PATTERN_SHIFTS + 2 * MAX_CAPACITY)

struct write {
	struct write *previous;
	const struct disk *disk;
	unsigned mount;
	uint32_t process;
	struct extent range;
	const uint8_t *bytes; /* by the disk's offsets */
	uint64_t began;
	uint64_t ended; /* or NEVER */
	uint64_t acknowledged_to;
};

/* A write's part in one sector. */
struct entry {
	const struct write *write;
	uint64_t named_at;   /* as lost, or NEVER */
	uint64_t secured_at; /* by a sync, or NEVER */
	bool is_dropped;
};

struct sector {
	struct entry *entries; /* by when they began */
	unsigned count;
	unsigned room;
	bool awaits_sync;
	bool was_dropped;
};

/* A set of a sector's bytes. */
struct mask {
	uint64_t words[MASK_WORDS];
};

/* Which writes rule earlier ones out: for a read that began then, or else for this sync. */
struct question {
	const char *what;
	uint64_t began;
	const struct sync *sync;
	bool is_of_target; /* of what it has, and not of what a program reads */
	uint32_t closer;   /* the process whose writes it must have */
};

static struct ledger {
	uint64_t tick;
	struct write *latest;
	struct sector *sectors[MAX_DISKS];
} ledger;

static uint8_t pattern[PATTERN_SIZE];
static uint8_t zeros[PATTERN_SIZE];

uint64_t ledger_tick(void)
{
	return ++ledger.tick;
}

#define for_each_sector(base, disk, range) \
	for (uint64_t base = (range).start / SECTOR * SECTOR; \
	     base < MIN((range).end, (disk)->capacity); base += SECTOR)

static struct sector *sector_at(const struct disk *disk, uint64_t offset)
{
	return &ledger.sectors[disk->number][offset / SECTOR];
}

static struct extent clip(struct extent range, uint64_t start, uint64_t end)
{
	start = MAX(range.start, start);
	return (struct extent){ start, MAX(start, MIN(range.end, end)) };
}

/* Takes out what of @range lies in the sector at @base. */
static void remove_range(struct mask *mask, uint64_t base, struct extent range)
{
	for (unsigned i = 0; i < MASK_WORDS; i++) {
		struct extent part = clip(range, base + 64 * i, base + 64 * (i + 1));
		uint64_t count = part.end - part.start;

		if (count)
			mask->words[i] &= ~(UINT64_MAX >> (64 - count) << part.start % 64);
	}
}

static struct mask mask_of(uint64_t base, struct extent range)
{
	struct mask mask;

	memset(&mask, 0xff, sizeof(mask));
	remove_range(&mask, base, (struct extent){ 0, range.start });
	remove_range(&mask, base, (struct extent){ range.end, UINT64_MAX });
	return mask;
}

/* Returns SECTOR if it is empty. */
static unsigned first_of(const struct mask *mask)
{
	for (unsigned i = 0; i < MASK_WORDS; i++) {
		if (mask->words[i])
			return 64 * i + (unsigned)__builtin_ctzll(mask->words[i]);
	}
	return SECTOR;
}

static bool is_covered(const struct entry *entry, const struct sync *sync)
{
	return entry->write->mount == sync->mount && entry->write->ended < sync->began &&
	       entry->named_at > sync->heard;
}

static bool has_a_say(const struct entry *entry, const struct question *question)
{
	if (entry->secured_at < question->began)
		return true;
	if (question->sync)
		return is_covered(entry, question->sync);
	if (entry->write->ended >= question->began || entry->is_dropped)
		return false;
	if (!plan.options.exclusive)
		return true;
	return question->is_of_target ? entry->write->process == question->closer
				      : entry->named_at == NEVER;
}

/* The bytes for which the entry is still a possible value. */
static struct mask still_possible(const struct sector *sector, const struct entry *entry,
				  uint64_t base, const struct question *question)
{
	struct mask mask = mask_of(base, entry->write->range);

	for (const struct entry *later = entry + 1; later < sector->entries + sector->count;
	     later++) {
		const struct write *write = later->write;

		if (write->began < entry->write->ended || !has_a_say(later, question))
			continue;
		remove_range(&mask, base, clip(write->range, 0, write->acknowledged_to));
		if (first_of(&mask) == SECTOR)
			break;
	}
	return mask;
}

static _Noreturn void report(const struct disk *disk, uint64_t offset, uint8_t found,
			     const struct question *question)
{
	const struct sector *sector = sector_at(disk, offset);

	for (const struct entry *entry = sector->entries; entry < sector->entries + sector->count;
	     entry++) {
		const struct write *write = entry->write;

		if (write->range.start <= offset && offset < write->range.end)
			journal("it was $ in write #: ended #, acknowledged #, dropped #, named #, "
				"secured #",
				write->bytes[offset], write->began, write->ended,
				offset < write->acknowledged_to, entry->is_dropped, entry->named_at,
				entry->secured_at);
	}
	virtual_abort("%s: byte %" PRIu64
		      " of disk %u is %02Xh, which it may not be since %" PRIu64,
		      question->what, offset, disk->number, found, question->began);
}

/* Takes out of @unexplained the possible bytes that agree. A quick look ends at one that does not.
 */
static void explain(struct mask *unexplained, const struct mask *possible, const uint8_t *found,
		    const uint8_t *written, bool is_quick)
{
	for (unsigned word = 0; word < MASK_WORDS; word++) {
		uint64_t left = possible->words[word] & unexplained->words[word];

		if (left && memcmp(found + 64 * word, written + 64 * word, 64) == 0) {
			unexplained->words[word] &= ~left;
			continue;
		}
		for (; left; left &= left - 1) {
			unsigned at = 64 * word + (unsigned)__builtin_ctzll(left);

			if (found[at] == written[at])
				unexplained->words[word] &= ~(left & -left);
			else if (is_quick)
				return;
		}
	}
}

/* @range lies within one sector. */
static void check_sector(const struct disk *disk, struct extent range, const uint8_t *data,
			 const struct question *question)
{
	const struct sector *sector = sector_at(disk, range.start);
	const struct write *newest = sector->entries[sector->count - 1].write;
	uint64_t base = range.start - range.start % SECTOR;
	uint8_t found[SECTOR] = { 0 };
	struct mask unexplained;

	if (newest->range.start <= range.start && range.end <= newest->range.end &&
	    memcmp(data, newest->bytes + range.start, range.end - range.start) == 0)
		return;
	memcpy(found + (range.start - base), data, range.end - range.start);
	unexplained = mask_of(base, range);
	for (unsigned i = 2 * sector->count; i-- > 0 && first_of(&unexplained) < SECTOR;) {
		const struct entry *entry = &sector->entries[i % sector->count];
		struct mask possible = still_possible(sector, entry, base, question);

		explain(&unexplained, &possible, found, entry->write->bytes + base,
			i >= sector->count);
	}
	if (first_of(&unexplained) < SECTOR)
		report(disk, base + first_of(&unexplained), found[first_of(&unexplained)],
		       question);
}

static void check(const struct disk *disk, struct extent range, const uint8_t *data,
		  const struct question *question)
{
	for_each_sector(base, disk, range) {
		struct extent part = clip(range, base, base + SECTOR);

		check_sector(disk, part, data + (part.start - range.start), question);
	}
}

static void add_entry(struct sector *sector, const struct write *write)
{
	if (sector->count == sector->room) {
		struct entry *old = sector->entries;

		sector->room = MAX(2 * sector->room, 4);
		sector->entries = virtual_allocate_raw(sector->room * sizeof(*old));
		if (old)
			memcpy(sector->entries, old, sector->count * sizeof(*old));
		free(old);
	}
	sector->entries[sector->count++] = (struct entry){ write, NEVER, NEVER };
	sector->awaits_sync = true;
}

struct write *ledger_begin_write(const struct disk *disk, unsigned mount, uint32_t process,
				 struct extent range, bool is_zeros)
{
	struct write *write;

	if (range.end <= range.start)
		return NULL;
	write = virtual_allocate_raw(sizeof(*write));
	*write = (struct write){ .previous = ledger.latest,
				 .disk = disk,
				 .mount = mount,
				 .process = process,
				 .range = range,
				 .bytes = is_zeros ? zeros : pattern + chance_below(PATTERN_SHIFTS),
				 .began = ledger_tick(),
				 .ended = NEVER };
	ledger.latest = write;
	journal("write # is of disk # at #, # bytes, zeros #", write->began, disk->number,
		range.start, range.end - range.start, is_zeros);
	for_each_sector(base, disk, range)
		add_entry(sector_at(disk, base), write);
	return write;
}

const uint8_t *write_data(const struct write *write)
{
	return write->bytes + write->range.start;
}

void ledger_end_write(struct write *write, uint64_t acknowledged_to)
{
	write->ended = ledger_tick();
	write->acknowledged_to = acknowledged_to;
}

void ledger_withdraw(struct write *write)
{
	ledger_end_write(write, 0);
	write->range.end = write->range.start;
}

void ledger_check_read(const struct disk *disk, uint64_t began, uint64_t offset,
		       const uint8_t *data, size_t length)
{
	if (length)
		check(disk, (struct extent){ offset, offset + length }, data,
		      &(struct question){ "a read", began });
}

void ledger_landed(const struct disk *disk, uint64_t offset, size_t length)
{
	check(disk, (struct extent){ offset, offset + length }, disk->current + offset,
	      &(struct question){ "a write has landed", ledger_tick(), .is_of_target = true });
}

void ledger_dropped(const struct disk *disk, uint64_t offset)
{
	struct extent block = { offset, offset + disk->block_size };

	for_each_sector(base, disk, block) {
		struct sector *sector = sector_at(disk, base);

		sector->was_dropped = true;
		for (unsigned i = 0; i < sector->count; i++)
			sector->entries[i].is_dropped |= sector->entries[i].secured_at == NEVER;
	}
	check(disk, block, disk->current + offset,
	      &(struct question){ "after a power loss", ledger_tick(), .is_of_target = true });
}

bool ledger_has_dropped(const struct disk *disk, struct extent range)
{
	for_each_sector(base, disk, range) {
		if (sector_at(disk, base)->was_dropped)
			return true;
	}
	return false;
}

void ledger_check_close(const struct disk *disk, uint32_t process)
{
	const struct question question = { "after a close", ledger_tick(), .is_of_target = true,
					   .closer = process };

	for (uint64_t base = 0; base < disk->capacity; base += SECTOR) {
		if (sector_at(disk, base)->awaits_sync)
			check_sector(disk, (struct extent){ base, base + SECTOR },
				     disk->current + base, &question);
	}
}

void ledger_name_loss(const struct disk *disk, unsigned mount, struct extent range)
{
	uint64_t now = ledger_tick();

	for_each_sector(base, disk, range) {
		struct sector *sector = sector_at(disk, base);

		for (unsigned i = 0; i < sector->count; i++) {
			if (sector->entries[i].write->mount == mount)
				sector->entries[i].named_at = MIN(sector->entries[i].named_at, now);
		}
	}
}

void ledger_check_durable(const struct write *write)
{
	struct extent range = clip(write->range, 0, write->acknowledged_to);
	uint64_t now = ledger_tick();

	for_each_sector(base, write->disk, range) {
		struct sector *sector = sector_at(write->disk, base);

		for (unsigned i = 0; i < sector->count; i++) {
			if (sector->entries[i].write == write)
				sector->entries[i].secured_at = now;
		}
	}
	check(write->disk, range, write->disk->medium + range.start,
	      &(struct question){ "on the medium after a durable write", ledger_tick(),
				  &(struct sync){ 0 } });
}

/* Forgets the entries that no read, under way or to come, may return. */
static void prune(struct sector *sector, uint64_t base, uint64_t oldest_read)
{
	const struct question for_good = { .began = oldest_read, .sync = &(struct sync){ 0 } };
	unsigned kept = 0;

	sector->awaits_sync = false;
	for (unsigned i = 0; i < sector->count; i++) {
		struct entry *entry = &sector->entries[i];
		struct mask possible = still_possible(sector, entry, base, &for_good);

		if (first_of(&possible) == SECTOR)
			continue;
		sector->awaits_sync |= entry->secured_at >= oldest_read;
		sector->entries[kept++] = *entry;
	}
	sector->count = kept;
}

void ledger_check_sync(const struct disk *disk, const struct sync *sync)
{
	uint64_t now = ledger_tick();
	const struct question question = { "on the medium after a sync", now, sync };

	for (uint64_t base = 0; base < disk->capacity; base += SECTOR) {
		struct sector *sector = sector_at(disk, base);

		if (!sector->awaits_sync)
			continue;
		check_sector(disk, (struct extent){ base, base + SECTOR }, disk->medium + base,
			     &question);
		for (struct entry *entry = sector->entries; entry < sector->entries + sector->count;
		     entry++) {
			if (is_covered(entry, sync))
				entry->secured_at = MIN(entry->secured_at, now);
		}
		prune(sector, base, MIN(sync->oldest_read, now + 1));
	}
}

/* From no seed, so that it can be kept from one run to the next. */
static void make_pattern(void)
{
	uint64_t state = 1;

	for (size_t i = 0; i < sizeof(pattern); i++) {
		state = state * UINT64_C(6364136223846793005) + 1;
		pattern[i] = (uint8_t)(state >> 56) | 1;
	}
}

/* What lies above a zone's write pointer reads as zeros. */
static void enter_unwritten_blocks(const struct disk *disk)
{
	for (uint64_t lba = 0; lba * disk->block_size < disk->capacity; lba += disk->zone_blocks) {
		struct extent rest = { disk_write_pointer(disk, lba) * disk->block_size,
				       (lba + disk->zone_blocks) * disk->block_size };
		struct write *zeroing =
			ledger_begin_write(disk, 0, 0, clip(rest, 0, disk->capacity), true);

		if (!zeroing)
			continue;
		ledger_end_write(zeroing, disk->capacity);
		memset(disk->medium + rest.start, 0, zeroing->range.end - rest.start);
		memset(disk->current + rest.start, 0, zeroing->range.end - rest.start);
	}
}

void ledger_add_disk(struct disk *disk)
{
	struct write *first;

	if (!pattern[0])
		make_pattern();
	ledger.sectors[disk->number] =
		virtual_allocate(disk->capacity / SECTOR * sizeof(struct sector));
	first = ledger_begin_write(disk, 0, 0, (struct extent){ 0, disk->capacity }, false);
	ledger_end_write(first, disk->capacity);
	memcpy(disk->medium, first->bytes, disk->capacity);
	memcpy(disk->current, first->bytes, disk->capacity);
	if (disk->zone_blocks)
		enter_unwritten_blocks(disk);
	for (uint64_t base = 0; base < disk->capacity; base += SECTOR) {
		struct sector *sector = sector_at(disk, base);

		sector->entries[sector->count - 1].secured_at = 0;
		sector->awaits_sync = false;
	}
}

void ledger_end(void)
{
	for (unsigned i = 0; i < remote.disk_count; i++) {
		for (uint64_t base = 0; base < remote.disks[i].capacity; base += SECTOR)
			free(sector_at(&remote.disks[i], base)->entries);
		free(ledger.sectors[i]);
	}
	while (ledger.latest) {
		struct write *write = ledger.latest;

		ledger.latest = write->previous;
		free(write);
	}
	ledger = (struct ledger){ 0 };
}
