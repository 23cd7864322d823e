/* An I/O command for a namespace, on whichever path can take it. */
#pragma once

#include "host/queue.h"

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
	const atomic_bool *cancelled; /* optional; looked at while the command waits */
	void (*done)(struct ns_command *command);

	/* For done(). */
	int result; /* -EMSGSIZE: split it again, by the namespace's present limits */
	uint16_t status;
	uint64_t ghost_until; /* a lost copy of this write may take effect until then */

	struct command command;
	struct worker *origin;
	struct lane *lane;
	struct loop_task task; /* to move between workers; its link also parks the command */
	bool is_fence;
	uint64_t not_before;
	uint64_t avoid;	  /* paths that have just refused it */
	uint64_t flushes; /* paths whose unflushed writes this Flush covers */
	unsigned retries;
	unsigned losses;
	unsigned path_errors;
};
