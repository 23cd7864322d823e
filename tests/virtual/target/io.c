/* The target's Read, Write, Write Zeroes and Flush. */
#include "tests/virtual/target/internal.h"

static uint64_t offset_of(const struct command *command)
{
	return le64toh(command->sqe.rw.slba) * command->disk->block_size;
}

static size_t count_of(const struct command *command)
{
	return le16toh(command->sqe.rw.nlb) + (size_t)1;
}

static size_t length_of(const struct command *command)
{
	return count_of(command) * command->disk->block_size;
}

static uint16_t path_obstacle(const struct command *command)
{
	const struct controller *controller = command->controller;

	if (!(controller->disks & 1U << command->disk->number))
		return FINAL(SC_INVALID_NAMESPACE);
	if (command->sqe.opcode == OP_WRITE_ZEROES && controller->traits.zeroes != ZEROES_WORK) {
		require(controller->traits.zeroes == ZEROES_REFUSED || remote.port_count > 1,
			"ONCS");
		return FINAL(SC_INVALID_OPCODE);
	}
	switch (command->disk->ana[controller->port->index]) {
	case ANA_INACCESSIBLE:
		return STATUS_WORD(SC_ANA_INACCESSIBLE);
	case ANA_PERSISTENT_LOSS:
		return FINAL(SC_ANA_PERSISTENT_LOSS);
	case ANA_CHANGE:
		return STATUS_WORD(SC_ANA_TRANSITION);
	default:
		return 0;
	}
}

uint16_t io_obstacle(const struct command *command)
{
	const struct disk *disk = command->disk;
	uint8_t opcode = command->sqe.opcode;
	uint16_t status;

	if (!disk || !disk->is_attached)
		return FINAL(SC_INVALID_NAMESPACE);
	status = command->controller ? path_obstacle(command) : 0;
	if (status || opcode == OP_FLUSH)
		return status;
	if (opcode == OP_ZONE_RECEIVE) {
		require(disk->zone_blocks, "zones are asked only of a zoned disk");
		return offset_of(command) < disk->size ? 0 : FINAL(SC_LBA_OUT_OF_RANGE);
	}
	require(!disk->zone_blocks ||
			(opcode == OP_READ &&
			 le64toh(command->sqe.rw.slba) + count_of(command) <=
				 disk_write_pointer(disk, le64toh(command->sqe.rw.slba))),
		"a zone is only read, and only below its write pointer");
	if (command->length !=
	    (opcode == OP_WRITE_ZEROES
		     ? 0
		     : count_of(command) * (disk->block_size + disk->metadata_size)))
		virtual_abort("a command for blocks of another size has reached disk %u",
			      disk->number);
	if (offset_of(command) + length_of(command) > disk->size)
		return FINAL(SC_LBA_OUT_OF_RANGE);
	return opcode != OP_READ && disk->is_protected ? FINAL(SC_WRITE_PROTECTED) : 0;
}

/* One that fails, or is cut off, may have written any part. */
static void write_blocks(const struct command *command, bool has_fua)
{
	struct disk *disk = command->disk;
	uint64_t blocks = length_of(command) / disk->block_size;
	uint64_t first = 0;
	uint64_t offset;

	if (command->length)
		tags_remove(disk, le64toh(command->sqe.rw.slba), blocks, command->data);
	else if (disk->protection_type)
		require(le16toh(command->sqe.rw.control) & RW_PRACT, "tags for the zeros");
	if (command->fate.status || (!command->queue && chance_one_in(2))) {
		first = chance_below(blocks);
		blocks = chance_between(1, blocks - first);
	}
	offset = offset_of(command) + first * disk->block_size;
	journal("mount # writes disk # at #, # bytes, in cache #", command->host, disk->number,
		offset, blocks * disk->block_size, has_fua ? NO_CACHE : command->cache);
	disk_write(disk, has_fua ? NO_CACHE : command->cache, offset,
		   command->length ? command->data + first * disk->block_size : NULL,
		   blocks * disk->block_size);
	remote.counts.capsule_writes += command->length && !command->solicited;
	remote.counts.r2t_writes += command->solicited != 0;
	if (remote.landed)
		remote.landed(disk, command->host, offset, blocks * disk->block_size);
}

uint16_t execute_io(struct command *command)
{
	struct disk *disk = command->disk;
	uint8_t opcode = command->sqe.opcode;
	bool has_fua = (le16toh(command->sqe.rw.control) & RW_FUA) && !command->ignores_fua;
	bool is_write = opcode == OP_WRITE || opcode == OP_WRITE_ZEROES;
	uint16_t status = io_obstacle(command);

	if (status)
		return status;
	if (opcode == OP_FLUSH && status_code(command->fate.status) == SC_WRITE_FAULT &&
	    remote.failed_flush_drops)
		disk_lose_cache(disk, command->cache, 50, remote.dropped);
	if (command->fate.status && (!is_write || chance_one_in(2)))
		return command->fate.status;
	if (is_write) {
		write_blocks(command, has_fua);
	} else if (opcode == OP_ZONE_RECEIVE) {
		report_zone(command);
	} else if (opcode == OP_READ) {
		if (has_fua)
			disk_commit(disk, offset_of(command), length_of(command));
		memcpy(command->data, disk->current + offset_of(command), length_of(command));
		tags_add(disk, le64toh(command->sqe.rw.slba), count_of(command), command->data);
	} else {
		require(opcode == OP_FLUSH, "a known I/O command");
		journal("mount # flushes disk # in cache #", command->host, disk->number,
			command->cache);
		remote.counts.flushes++;
		disk_flush(disk, command->cache);
	}
	return command->fate.status;
}
