#include "multipath/capsule.h"

#include <inttypes.h>

#include "nvme/protection.h"
#include "nvme/zones.h"

static struct blocks blocks_of(const struct ns_command *command)
{
	const struct ns_identity *identity = &command->ns->identity;

	return (struct blocks){ identity, command->offset / identity->block_size,
				command->length / identity->block_size };
}

static int attach_blocks(struct ns_command *command, struct blocks blocks)
{
	struct capsule *capsule = &command->command.capsule;

	capsule->length = (uint32_t)blocks.count * extended_block_size(blocks.ns);
	if (capsule->length > command->io_queue->queue.connection.config.max_transfer)
		return -EMSGSIZE;
	if (!blocks.ns->format.metadata_size)
		return 0;
	capsule->data = pool_get(&command->worker->pool, capsule->length);
	if (capsule->data && command->opcode == OP_WRITE)
		blocks_extend(blocks, command->data, capsule->data);
	return capsule->data ? 0 : -ENOMEM;
}

int capsule_fill(struct ns_command *command)
{
	struct capsule *capsule = &command->command.capsule;
	struct blocks blocks = blocks_of(command);
	uint32_t nsid = command->ns->nsid;

	capsule->sqe = (struct sqe){ .opcode = command->opcode, .nsid = htole32(nsid) };
	capsule->data = command->data;
	capsule->length = 0;
	if (command->opcode == OP_FLUSH)
		return 0;
	if (command->opcode == OP_ZONE_RECEIVE) {
		capsule->sqe = report_zones_sqe(nsid, blocks.lba, REPORT_PARTIAL, command->length);
		capsule->length = command->length;
		return 0;
	}
	capsule->sqe.rw.slba = htole64(blocks.lba);
	capsule->sqe.rw.nlb = htole16(blocks.count - 1);
	capsule->sqe.rw.control = htole16(command->control);
	sqe_protect(&capsule->sqe, &blocks.ns->format);
	return command->opcode == OP_WRITE_ZEROES ? 0 : attach_blocks(command, blocks);
}

static bool take_blocks(struct ns_command *command)
{
	const uint8_t *extended = command->command.capsule.data;
	struct io_queue *io_queue = command->io_queue;
	uint64_t now = loop_now(command->worker->loop);
	struct tag_mismatch mismatch;

	if (blocks_check(blocks_of(command), extended, &mismatch)) {
		blocks_strip(blocks_of(command), extended, command->data);
		return true;
	}
	command->status = STATUS_WORD(mismatch.status);
	/* A stream of them is thinned out, but the one that a caller hears of is always named. */
	if (now >= io_queue->mismatch_logged_at + SECOND ||
	    command->tries.mismatches == MAX_MISMATCHES)
		runtime_log(
			command->worker->runtime, LOG_WARNING,
			"%s: block %" PRIu64 " of %s has the %s %" PRIX64 "h, and not %" PRIX64 "h",
			command->path->ctrl.name.string, mismatch.lba, ns_name(command->ns).string,
			mismatch.tag, mismatch.found, mismatch.expected);
	io_queue->mismatch_logged_at = now;
	return false;
}

bool capsule_empty(struct ns_command *command, bool succeeded)
{
	const struct capsule *capsule = &command->command.capsule;

	if (capsule->data == command->data)
		return succeeded;
	if (succeeded && command->opcode == OP_READ)
		succeeded = take_blocks(command);
	if (status_is_mismatch(command->status))
		command->ns->mismatches++;
	pool_put(&command->worker->pool, capsule->data, capsule->length);
	return succeeded;
}
