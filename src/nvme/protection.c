#include "nvme/protection.h"

#include <isa-l/crc.h>
#include <isa-l/crc64.h>
#include <pthread.h>

#define APPLICATION_TAG_SIZE 2
#define ESCAPE_TAG 0xffff

/* The guard, the application tag, and then the storage and reference tags in one field. */
static size_t tuple_size(const struct block_format *format)
{
	return format->guard_bits == 16 ? 8 : 16;
}

static unsigned space_bits(const struct block_format *format)
{
	return 8 * (unsigned)(tuple_size(format) - APPLICATION_TAG_SIZE) - format->guard_bits;
}

static uint64_t reference_mask(const struct block_format *format)
{
	unsigned bits = space_bits(format) - format->storage_tag_bits;

	return bits ? UINT64_MAX >> (64 - bits) : 0;
}

/* Type 2 leaves the choice to the host, and Linux makes the same one. */
static uint64_t reference_tag(const struct block_format *format, uint64_t lba)
{
	return format->protection_type == 3 ? 0 : lba & reference_mask(format);
}

const char *format_obstacle(const struct block_format *format)
{
	if (format->metadata_size % 4)
		return "its metadata is not a whole number of words";
	if (!format->protection_type)
		return NULL;
	if (format->protection_type > 3 || !format->guard_bits)
		return "its kind of protection information is unknown";
	if (format->metadata_size < tuple_size(format) ||
	    format->storage_tag_bits > space_bits(format) ||
	    space_bits(format) - format->storage_tag_bits > 64)
		return "its protection information does not fit its metadata";
	return NULL;
}

#ifdef HAVE_CRC64_ROCKSOFT
static uint64_t crc64_nvme(const uint8_t *bytes, size_t count)
{
	return crc64_rocksoft_refl(0, bytes, count);
}
#else
#define CRC64_POLYNOMIAL UINT64_C(0x9a6c9329ac4bc9b5) /* reflected */

/* Row n is for a byte that n more follow. */
static uint64_t crc64_table[8][256];

static void make_crc64_table(void)
{
	for (unsigned byte = 0; byte < 256; byte++) {
		uint64_t crc = byte;

		for (unsigned row = 0; row < 8; row++) {
			for (unsigned bit = 0; bit < 8; bit++)
				crc = crc >> 1 ^ (crc & 1 ? CRC64_POLYNOMIAL : 0);
			crc64_table[row][byte] = crc;
		}
	}
}

/* ISA-L has it only from 2.31. */
static uint64_t crc64_nvme(const uint8_t *bytes, size_t count)
{
	static pthread_once_t once = PTHREAD_ONCE_INIT;
	uint64_t crc = UINT64_MAX;

	pthread_once(&once, make_crc64_table);
	for (; count >= 8; bytes += 8, count -= 8) {
		le64 word;
		uint64_t mixed;

		memcpy(&word, bytes, sizeof(word));
		mixed = crc ^ le64toh(word);
		crc = 0;
		for (unsigned i = 0; i < 8; i++)
			crc ^= crc64_table[7 - i][mixed >> 8 * i & 0xff];
	}
	for (; count; bytes++, count--)
		crc = crc >> 8 ^ crc64_table[0][(crc ^ *bytes) & 0xff];
	return ~crc;
}
#endif

uint64_t guard_of(unsigned guard_bits, const void *bytes, size_t count)
{
	if (guard_bits == 16)
		return crc16_t10dif(0, bytes, count);
	if (guard_bits == 32)
		return (uint32_t)~crc32_iscsi((void *)bytes, (int)count, UINT32_MAX);
	return crc64_nvme(bytes, count);
}

/* Where a block's tuple is. The guard covers all that comes before it. */
static size_t tuple_offset(const struct ns_identity *ns)
{
	if (ns->format.is_protection_first)
		return ns->block_size;
	return extended_block_size(ns) - tuple_size(&ns->format);
}

/* Tags are big-endian. Of a field that is wider than 64 bits, these take the low ones. */
static void store_tag(uint8_t *field, size_t size, uint64_t value)
{
	for (; size; value >>= 8)
		field[--size] = (uint8_t)value;
}

static uint64_t load_tag(const uint8_t *field, size_t size)
{
	uint64_t value = 0;

	for (size_t i = 0; i < size; i++)
		value = value << 8 | field[i];
	return value;
}

void blocks_extend(struct blocks blocks, const uint8_t *data, uint8_t *extended)
{
	const struct block_format *format = &blocks.ns->format;
	size_t block_size = blocks.ns->block_size;
	size_t guard_size = format->guard_bits / 8;

	for (size_t i = 0; i < blocks.count; i++) {
		uint8_t *block = extended + i * extended_block_size(blocks.ns);
		uint8_t *tuple;

		memcpy(block, data + i * block_size, block_size);
		memset(block + block_size, 0, format->metadata_size);
		if (!format->protection_type)
			continue;
		tuple = block + tuple_offset(blocks.ns);
		store_tag(tuple, guard_size,
			  guard_of(format->guard_bits, block, tuple_offset(blocks.ns)));
		store_tag(tuple + guard_size + APPLICATION_TAG_SIZE, space_bits(format) / 8,
			  reference_tag(format, blocks.lba + i));
	}
}

static bool check_block(const struct ns_identity *ns, uint64_t lba, const uint8_t *block,
			struct tag_mismatch *mismatch)
{
	const struct block_format *format = &ns->format;
	const uint8_t *tuple = block + tuple_offset(ns);
	const uint8_t *application = tuple + format->guard_bits / 8;
	uint64_t reference = load_tag(application + APPLICATION_TAG_SIZE, space_bits(format) / 8) &
			     reference_mask(format);
	bool is_type_3 = format->protection_type == 3;

	if (load_tag(application, APPLICATION_TAG_SIZE) == ESCAPE_TAG &&
	    (!is_type_3 || reference == reference_mask(format)))
		return true;
	*mismatch = (struct tag_mismatch){ SC_GUARD_CHECK, "guard", lba,
					   load_tag(tuple, format->guard_bits / 8),
					   guard_of(format->guard_bits, block, tuple_offset(ns)) };
	if (mismatch->found == mismatch->expected && !is_type_3)
		*mismatch = (struct tag_mismatch){ SC_REFERENCE_TAG_CHECK, "reference tag", lba,
						   reference, reference_tag(format, lba) };
	return mismatch->found == mismatch->expected;
}

bool blocks_check(struct blocks blocks, const uint8_t *extended, struct tag_mismatch *mismatch)
{
	for (size_t i = 0; i < blocks.count && blocks.ns->format.protection_type; i++) {
		if (!check_block(blocks.ns, blocks.lba + i,
				 extended + i * extended_block_size(blocks.ns), mismatch))
			return false;
	}
	return true;
}

void blocks_strip(struct blocks blocks, const uint8_t *extended, uint8_t *data)
{
	for (size_t i = 0; i < blocks.count; i++)
		memcpy(data + i * blocks.ns->block_size,
		       extended + i * extended_block_size(blocks.ns), blocks.ns->block_size);
}

/* A Read asks for no check: ours covers the way back too, and can name the block. */
void sqe_protect(struct sqe *sqe, const struct block_format *format)
{
	uint64_t reference;

	if (!format->protection_type || sqe->opcode == OP_READ)
		return;
	reference = reference_tag(format, le64toh(sqe->rw.slba));
	sqe->cdw14 = htole32((uint32_t)reference);
	sqe->cdw3 = htole32((uint32_t)(reference >> 32));
	if (sqe->opcode == OP_WRITE_ZEROES)
		sqe->rw.control |= htole16(RW_PRACT);
	else if (format->protection_type == 3 || !reference_mask(format))
		sqe->rw.control |= htole16(RW_CHECK_GUARD);
	else
		sqe->rw.control |= htole16(RW_CHECK_GUARD | RW_CHECK_REFERENCE);
}
