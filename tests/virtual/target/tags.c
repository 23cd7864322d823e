/*
 * A disk's metadata, by code of its own. It stores none: it refuses a write whose tags are not
 * those that its data and place call for, and makes the same ones for a read.
 */
#include "tests/virtual/target/internal.h"

#define MAX_METADATA 64

struct crc {
	uint64_t polynomial;
	uint64_t table[256];
};

/* The 16-bit one runs from the top bit, and the others from the bottom. */
static uint64_t step(uint64_t crc, uint64_t polynomial, unsigned bits)
{
	for (unsigned bit = 0; bit < 8; bit++) {
		if (bits == 16)
			crc = (crc << 1 ^ (crc & 0x8000 ? polynomial : 0)) & 0xffff;
		else
			crc = crc >> 1 ^ (crc & 1 ? polynomial : 0);
	}
	return crc;
}

static uint64_t crc_of(unsigned bits, const uint8_t *bytes, size_t count)
{
	static struct crc kinds[] = { { 0x8bb7 },
				      { 0x82f63b78 },
				      { UINT64_C(0x9a6c9329ac4bc9b5) } };
	struct crc *kind = &kinds[bits / 32];
	uint64_t ones = bits == 16 ? 0 : UINT64_MAX >> (64 - bits);
	uint64_t crc = ones;

	for (unsigned byte = kind->table[1] ? 256 : 0; byte < 256; byte++)
		kind->table[byte] = step(bits == 16 ? byte << 8 : byte, kind->polynomial, bits);
	for (size_t i = 0; i < count; i++) {
		if (bits == 16)
			crc = (crc << 8 & 0xffff) ^ kind->table[(crc >> 8 ^ bytes[i]) & 0xff];
		else
			crc = crc >> 8 ^ kind->table[(crc ^ bytes[i]) & 0xff];
	}
	return crc ^ ones;
}

static void put_before(uint8_t *end, uint64_t value)
{
	for (; value; value >>= 8)
		*--end = (uint8_t)value;
}

/* Fills in the metadata after @block's data. Disks are too small for a reference tag to wrap. */
static void tag(const struct disk *disk, uint64_t lba, uint8_t *block)
{
	size_t size = disk->guard_bits == 16 ? 8 : 16;
	size_t at = disk->block_size + (disk->has_tags_first ? 0 : disk->metadata_size - size);

	memset(block + disk->block_size, 0, disk->metadata_size);
	if (!disk->protection_type)
		return;
	put_before(block + at + disk->guard_bits / 8, crc_of(disk->guard_bits, block, at));
	put_before(block + at + size, disk->protection_type == 3 ? 0 : lba);
}

void tags_add(const struct disk *disk, uint64_t lba, size_t count, uint8_t *data)
{
	size_t stride = disk->block_size + disk->metadata_size;

	for (size_t i = count; disk->metadata_size && i-- > 0;) {
		memmove(data + i * stride, data + i * disk->block_size, disk->block_size);
		tag(disk, lba + i, data + i * stride);
	}
	if (!disk->protection_type || !fault_strikes(FAULT_FLIP, 1))
		return;
	/* As in a controller's memory, where no digest sees it. */
	data += chance_below(count) * stride;
	data[chance_below(disk->block_size)] ^= 1 << chance_below(8);
}

void tags_remove(const struct disk *disk, uint64_t lba, size_t count, uint8_t *data)
{
	size_t stride = disk->block_size + disk->metadata_size;

	for (size_t i = 0; disk->metadata_size && i < count; i++) {
		uint8_t *block = data + i * stride;
		uint8_t given[MAX_METADATA];

		memcpy(given, block + disk->block_size, disk->metadata_size);
		tag(disk, lba + i, block);
		require(memcmp(given, block + disk->block_size, disk->metadata_size) == 0,
			"a block's metadata");
		memmove(data + i * disk->block_size, block, disk->block_size);
	}
}
