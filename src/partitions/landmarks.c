#include "partitions/landmarks.h"

#include <isa-l/crc.h>
#include <stdlib.h>

/* UDF's anchor and ZFS's labels are the furthest in. RAID members are marked at their end. */
#define HEAD_SIZE (576 * KIB)
#define TAIL_SIZE (192 * KIB)
#define DIRECTORY_SIZE (64 * KIB)

#define BOOT_RECORD_SIZE 512
#define MBR_ENTRIES 446
#define MBR_ENTRY_SIZE 16
#define MAX_EXTENDED_RECORDS 300

#define GPT_ENTRY_SIZE 128
#define MAX_GPT_ENTRIES_SIZE MIB

static uint64_t number_at(const uint8_t *bytes, size_t offset, size_t size)
{
	uint64_t value = 0;

	while (size--)
		value = value << 8 | bytes[offset + size];
	return value;
}

static bool is_link(uint8_t type)
{
	return type == 0x05 || type == 0x0f || type == 0x85;
}

/* The first sector of the first entry that leads to another boot record, or 0. */
static uint64_t link_in(const uint8_t *record)
{
	for (size_t at = MBR_ENTRIES; at < MBR_ENTRIES + 4 * MBR_ENTRY_SIZE; at += MBR_ENTRY_SIZE) {
		if (is_link(record[at + 4]) && number_at(record, at + 12, 4))
			return number_at(record, at + 8, 4);
	}
	return 0;
}

/* The sector after the last one that an entry has. @base is the record's own. */
static uint64_t end_in(const uint8_t *record, uint64_t base)
{
	uint64_t end = 0;

	for (size_t at = MBR_ENTRIES; at < MBR_ENTRIES + 4 * MBR_ENTRY_SIZE; at += MBR_ENTRY_SIZE) {
		uint64_t size = number_at(record, at + 12, 4);

		if (size && !(base && is_link(record[at + 4])))
			end = MAX(end, base + number_at(record, at + 8, 4) + size);
	}
	return end;
}

/* Each link counts from the start of the extended partition. Returns the highest end_in(). */
static uint64_t fetch_boot_records(struct excerpt *excerpt, uint32_t sector_size)
{
	uint8_t record[BOOT_RECORD_SIZE];
	uint64_t extended;
	uint64_t link = 0;
	uint64_t end;

	excerpt_read(excerpt, 0, record, sizeof(record));
	end = end_in(record, 0);
	extended = link_in(record);
	for (unsigned i = 0; extended && (link || !i) && i < MAX_EXTENDED_RECORDS; i++) {
		excerpt_read(excerpt, (extended + link) * sector_size, record, sizeof(record));
		end = MAX(end, end_in(record, extended + link));
		link = link_in(record);
	}
	return end;
}

static struct gpt_facts fetch_gpt(struct excerpt *excerpt, uint64_t offset, uint32_t sector_size)
{
	struct gpt_facts facts = { 0 };
	uint8_t header[BOOT_RECORD_SIZE];
	uint64_t header_crc;
	uint8_t *entries;
	uint64_t size;

	excerpt_fetch(excerpt, offset, sector_size);
	excerpt_read(excerpt, offset, header, sizeof(header));
	size = number_at(header, 80, 4) * GPT_ENTRY_SIZE;
	entries = memcmp(header, "EFI PART", 8) == 0 && size && size <= MAX_GPT_ENTRIES_SIZE
			  ? malloc(size)
			  : NULL;
	if (!entries)
		return facts;
	excerpt_read(excerpt, number_at(header, 72, 8) * sector_size, entries, size);
	for (size_t at = 0; at < size; at += GPT_ENTRY_SIZE)
		facts.used_entries += !bytes_are_zero(entries + at, 16);
	header_crc = number_at(header, 16, 4);
	memset(header + 16, 0, 4);
	facts.is_sound =
		crc32_gzip_refl(0, header, MIN(number_at(header, 12, 4), sizeof(header))) ==
			header_crc &&
		crc32_gzip_refl(0, entries, size) == number_at(header, 88, 4);
	free(entries);
	return facts;
}

struct table_facts fetch_table(struct excerpt *excerpt, uint32_t sector_size)
{
	struct table_facts facts;

	/* A file system that has the whole disk may begin with what looks like a table. */
	excerpt_fetch(excerpt, 0, 64 * KIB);
	facts.mbr_end = fetch_boot_records(excerpt, sector_size) * sector_size;
	fetch_gpt(excerpt, excerpt->size / sector_size * sector_size - sector_size, sector_size);
	facts.gpt = fetch_gpt(excerpt, sector_size, sector_size);
	return facts;
}

/* FAT and exFAT have their label in the root directory, and NTFS in the file table. Or 0. */
static uint64_t place_of_label(const uint8_t *boot)
{
	uint64_t sector = number_at(boot, 11, 2);
	uint64_t fat_size = number_at(boot, 22, 2);

	if (memcmp(boot + 3, "EXFAT   ", 8) == 0)
		return (number_at(boot, 88, 4) + ((number_at(boot, 96, 4) - 2) << boot[109] % 32))
		       << boot[108] % 32;
	if (memcmp(boot + 3, "NTFS    ", 8) == 0)
		return number_at(boot, 48, 8) * boot[13] * sector;
	if (number_at(boot, 510, 2) != 0xaa55)
		return 0;
	if (fat_size)
		return (number_at(boot, 14, 2) + boot[16] * fat_size) * sector;
	return (number_at(boot, 14, 2) + boot[16] * number_at(boot, 36, 4) +
		(number_at(boot, 44, 4) - 2) * boot[13]) *
	       sector;
}

void fetch_file_system(struct excerpt *excerpt, uint64_t start, uint64_t size)
{
	uint8_t boot[BOOT_RECORD_SIZE];
	uint64_t label;

	excerpt_fetch(excerpt, start, MIN(size, HEAD_SIZE));
	excerpt_fetch(excerpt, start + size - MIN(size, TAIL_SIZE), MIN(size, TAIL_SIZE));
	excerpt_read(excerpt, start, boot, sizeof(boot));
	label = place_of_label(boot);
	if (label && label < size)
		excerpt_fetch(excerpt, start + label, MIN(size - label, DIRECTORY_SIZE));
}
