/* An I/O command for a namespace, on whichever path can take it. */
#pragma once

#include "multipath/decide.h"
#include "multipath/ghost.h"
#include "util/extent.h"

struct kept_blame;
struct ns;
struct worker;

struct ns_command {
	/* Set by the caller, with the rest zeroed. */
	struct ns *ns;
	enum io_opcode opcode;
	uint16_t control; /* RW_FUA, RW_DEALLOCATE */
	uint64_t offset;  /* bytes, in whole blocks */
	uint32_t length;
	void *data;
	uint64_t only;	/* if not 0, a path: without it the result is -EHOSTDOWN at once */
	bool is_merged; /* a block that was read and changed in part */
	uint64_t checksum_before;
	struct extent changed;	      /* with those two: the part */
	const atomic_bool *cancelled; /* optional; looked at while the command waits */
	struct kept_blame *blame;     /* optional; at work while the command is with a queue */
	void (*done)(struct ns_command *command);

	/* For done(). */
	int result; /* -EMSGSIZE: split it again, by the namespace's present limits */
	uint16_t status;
	struct ghost ghost; /* of this write's lost copies */

	struct command command;
	struct worker *origin;
	struct worker *worker; /* that has it now */
	struct path *path;
	struct io_queue *io_queue;
	struct loop_task task; /* to wait, and to move between workers */
	uint64_t not_before;
	uint64_t avoid;		 /* paths that have just refused it */
	uint64_t flush_failures; /* the namespace's, when it was sent */
	struct tries tries;
};

static inline bool is_write(const struct ns_command *command)
{
	return command->opcode == OP_WRITE || command->opcode == OP_WRITE_ZEROES;
}
