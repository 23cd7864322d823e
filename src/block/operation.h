/* A request in progress, shared by block.c, which runs it, and split.c, which cuts it up. */
#pragma once

#include "block/block.h"
#include "multipath/flush.h"
#include "multipath/route.h"

/* One command. A piece with a bounce buffer stands for part of a block. */
struct piece {
	struct ns_command command;
	struct operation *operation;
	uint8_t *bounce;
};

enum operation_state {
	OPERATION_QUEUED,
	OPERATION_RUNNING,
	OPERATION_GUARDING
};

struct operation {
	enum operation_state state;
	struct block_request *request;
	const struct pool *home; /* of this memory */
	struct worker *worker;
	struct ns *ns;
	uint64_t data_start; /* where the zeros end */
	uint64_t end;

	uint64_t cursor;       /* the first byte that no piece covers yet */
	uint32_t capsule_size; /* if its data goes in capsules of this size; or 0 */
	unsigned in_flight;
	int result;
	bool start_over;
	bool used_write_zeroes;
	bool is_behind;
	bool is_flushing;
	struct ghost ghost;

	bool holds_blocks;
	struct range range; /* held by a write, in whole blocks */
	struct kept_write *kept;
	struct kept_debt *debt; /* for its zeros */
	struct loop_task turn_task;
	struct ns_flush flush;
	struct piece first; /* most requests need no other */
};

/* Decides how the data of a write is cut, before its first piece. */
void split_plan(struct operation *operation);

/* Describes the command for the bytes at the cursor, and moves it on. False without memory. */
bool split_next(struct operation *operation, struct piece *piece);

/* Moves the request's part of the block between the request and the bounce buffer, just read. */
void split_merge(const struct operation *operation, const struct piece *piece);
