/* Cuts a range of bytes into commands: whole blocks where they lie, partial ones by a copy. */
#include <string.h>

#include "block/operation.h"

/* Never written, so all of it is the kernel's one page of zeros. */
static uint8_t zeros[MAX_TRANSFER];

static void describe_zeros(const struct operation *operation, struct ns_command *command,
			   uint64_t length)
{
	const struct ns *ns = operation->ns;
	uint32_t limit = ns->zeroes_refused ? 0 : ns->max_zeroes;

	if (!limit) {
		command->length = (uint32_t)MIN(length, ns->max_transfer);
		command->data = zeros;
		return;
	}
	/* Never Dataset Management: it may succeed and leave the data. */
	command->opcode = OP_WRITE_ZEROES;
	command->length = (uint32_t)MIN(length, limit);
	if (operation->request->deallocate && ns->deallocates)
		command->control |= RW_DEALLOCATE;
}

/* With many requests under way, an R2T's round trip is hidden and more commands only cost. */
void split_plan(struct operation *operation)
{
	const struct ns *ns = operation->ns;
	uint64_t size = ns->capsule_size;
	uint64_t length = operation->request->length;

	if (size && length > size &&
	    howmany(length, size) * operation->worker->operations <= ns->max_capsules)
		operation->capsule_size = (uint32_t)size;
}

/* Capsules end at multiples of their size, so that no atomic unit is cut. So do zones. */
static uint64_t data_limit(const struct operation *operation)
{
	uint64_t zone = zone_size(&operation->ns->identity);
	uint64_t size = zone ? zone : operation->capsule_size;

	return size ? MIN(size - operation->cursor % size, operation->ns->max_transfer)
		    : operation->ns->max_transfer;
}

bool split_next(struct operation *operation, struct piece *piece)
{
	const struct block_request *request = operation->request;
	struct ns_command *command = &piece->command;
	uint32_t block_size = operation->ns->identity.block_size;
	uint64_t cursor = operation->cursor;
	bool in_zeros = cursor < operation->data_start;
	uint64_t run = (in_zeros ? operation->data_start : operation->end) - cursor;

	command->offset = cursor - cursor % block_size;
	command->opcode = request->op == BLOCK_WRITE ? OP_WRITE : OP_READ;
	command->control = request->durable ? RW_FUA : 0;
	run -= run % block_size;
	if (command->offset != cursor || !run) {
		piece->bounce = pool_get(&operation->worker->pool, block_size);
		if (!piece->bounce)
			return false;
		command->opcode = OP_READ;
		command->control = 0;
		command->length = block_size;
		command->data = piece->bounce;
	} else if (in_zeros) {
		describe_zeros(operation, command, run);
	} else {
		command->length = (uint32_t)MIN(run, data_limit(operation));
		command->data = (uint8_t *)request->data + (cursor - operation->data_start);
	}
	operation->cursor = command->offset + command->length;
	return true;
}

void split_merge(const struct operation *operation, const struct piece *piece)
{
	const struct block_request *request = operation->request;
	uint64_t block = piece->command.offset;
	uint64_t start = MAX(block, request->offset);
	uint64_t end = MIN(block + piece->command.length, operation->end);
	uint64_t middle = MIN(MAX(operation->data_start, start), end);
	uint8_t *data;

	memset(piece->bounce + (start - block), 0, middle - start);
	if (middle == end)
		return;
	data = (uint8_t *)request->data + (middle - operation->data_start);
	if (request->op == BLOCK_READ)
		memcpy(data, piece->bounce + (middle - block), end - middle);
	else
		memcpy(piece->bounce + (middle - block), data, end - middle);
}
