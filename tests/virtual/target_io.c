/* The target's Read, Write and Flush. */
#include "tests/virtual/target_queue.h"

#define BLOCK_COUNT (TARGET_SIZE / TARGET_BLOCK_SIZE)

static struct reply read_or_write(struct virtual_target *target, const struct sqe *sqe,
				  const void *data)
{
	uint64_t first = le64toh(sqe->rw.slba);
	uint64_t blocks = le16toh(sqe->rw.nlb) + 1U;
	size_t offset = first * TARGET_BLOCK_SIZE;
	size_t length = blocks * TARGET_BLOCK_SIZE;

	if (first > BLOCK_COUNT || blocks > BLOCK_COUNT - first)
		return (struct reply){ .status = SC_LBA_OUT_OF_RANGE };
	if (length != le32toh(sqe->sgl.length))
		return (struct reply){ .status = SC_SGL_LENGTH_INVALID };
	if (sqe->opcode == OP_READ) {
		target->counts.reads++;
	} else {
		target->counts.capsule_writes += sqe->sgl.type == SGL_IN_CAPSULE;
		target->counts.r2t_writes += sqe->sgl.type == SGL_TRANSPORT;
		memcpy(target->cache + offset, data, length);
	}
	if (le16toh(sqe->rw.control) & RW_FUA)
		memcpy(target->medium + offset, target->cache + offset, length);
	return (struct reply){ .data = sqe->opcode == OP_READ ? target->cache + offset : NULL };
}

struct reply target_io(struct virtual_target *target, const struct sqe *sqe, const void *data)
{
	if (le32toh(sqe->nsid) != 1)
		return (struct reply){ .status = SC_INVALID_NAMESPACE };
	if (sqe->opcode == OP_READ || sqe->opcode == OP_WRITE)
		return read_or_write(target, sqe, data);
	if (sqe->opcode != OP_FLUSH)
		return (struct reply){ .status = SC_INVALID_OPCODE };
	target->counts.flushes++;
	memcpy(target->medium, target->cache, TARGET_SIZE);
	return (struct reply){ 0 };
}
