/* The I/O commands, on disks that are mapped into memory. */
#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include "contrib/target/target.h"

static const struct disk *disk_of(const struct sqe *sqe)
{
	uint32_t nsid = le32toh(sqe->nsid);

	return nsid && nsid <= subsystem.disk_count ? &subsystem.disks[nsid - 1] : NULL;
}

static size_t length_of(const struct sqe *sqe)
{
	return (le16toh(sqe->rw.nlb) + (size_t)1) * stored_block_size();
}

uint8_t *locate_io(const struct sqe *sqe, enum status_code *status)
{
	const struct disk *disk = disk_of(sqe);
	uint64_t lba = le64toh(sqe->rw.slba);

	if (!disk)
		*status = SC_INVALID_NAMESPACE;
	else if (lba > disk->size / stored_block_size() ||
		 length_of(sqe) > disk->size - lba * stored_block_size())
		*status = SC_LBA_OUT_OF_RANGE;
	else if (sqe->opcode != OP_WRITE_ZEROES && le32toh(sqe->sgl.length) != length_of(sqe))
		*status = SC_SGL_LENGTH_INVALID;
	else
		return disk->bytes + lba * stored_block_size();
	return NULL;
}

static void zero(const struct disk *disk, uint8_t *place, size_t length)
{
	size_t page = (size_t)getpagesize();

	if (disk->fd >= 0 && fallocate(disk->fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE,
				       place - disk->bytes, (off_t)length) == 0)
		return;
	if (disk->fd < 0 && (uintptr_t)place % page == 0 && length % page == 0 &&
	    madvise(place, length, MADV_DONTNEED) == 0)
		return;
	memset(place, 0, length);
}

void mark_unwritten(uint8_t *place, size_t length)
{
	const struct ns_identity *blocks = &subsystem.blocks;

	for (size_t at = 0; at < length && blocks->format.metadata_size; at += stored_block_size())
		memset(place + at + blocks->block_size, 0xff, blocks->format.metadata_size);
}

static enum status_code check_tags(const struct sqe *sqe, const uint8_t *place)
{
	struct blocks blocks = { &subsystem.blocks, le64toh(sqe->rw.slba),
				 le16toh(sqe->rw.nlb) + (size_t)1 };
	struct tag_mismatch mismatch;

	if (!(le16toh(sqe->rw.control) & RW_CHECK_GUARD) || blocks_check(blocks, place, &mismatch))
		return SC_SUCCESS;
	return mismatch.status;
}

static enum status_code flush(const struct disk *disk)
{
	return disk->fd < 0 || fdatasync(disk->fd) == 0 ? SC_SUCCESS : SC_WRITE_FAULT;
}

/* A Write's data is in place by now. */
struct answer execute_io(const struct sqe *sqe)
{
	const struct disk *disk = disk_of(sqe);
	struct answer answer = { 0 };
	uint8_t *place;

	if (sqe->opcode == OP_FLUSH)
		return (struct answer){ .status = disk ? flush(disk) : SC_INVALID_NAMESPACE };
	if (sqe->opcode != OP_READ && sqe->opcode != OP_WRITE && sqe->opcode != OP_WRITE_ZEROES)
		return (struct answer){ .status = SC_INVALID_OPCODE };
	place = locate_io(sqe, &answer.status);
	if (!place)
		return answer;
	if (sqe->opcode == OP_READ)
		return (struct answer){ .data = place };
	if (sqe->opcode == OP_WRITE_ZEROES) {
		zero(disk, place, length_of(sqe));
		mark_unwritten(place, length_of(sqe));
	} else {
		answer.status = check_tags(sqe, place);
	}
	if (!answer.status && ((le16toh(sqe->rw.control) & RW_FUA) || !subsystem.has_write_cache))
		answer.status = flush(disk);
	return answer;
}
