/* The programs that use the files. The kernel names a caller by its thread's ID, or 0 if hidden. */
#pragma once

#include "util/base.h"

/* Zeroed, it is no process. */
struct process {
	bool is_set;
	uint32_t id;
	int descriptor; /* tells it from a later process with its ID; negative if there is none */
	uint64_t birth; /* the same for a successor of ours, from Linux 6.9 */
};

/* What waits for a thread to leave the kernel. Stopping and continuing count as nothing. */
enum pending_signal {
	PENDING_UNKNOWN,
	PENDING_NOTHING,
	PENDING_NOTICE, /* it has a handler, and the program will go on */
	PENDING_END,	/* it kills the program, or asks it to end */
	PENDING_EXIT	/* none, and none can come: the program has ended but for its files */
};

struct process_ops {
	/* Makes @process the one that @thread belongs to. */
	void (*set)(struct process *process, uint32_t thread);
	void (*clear)(struct process *process);

	bool (*is_alive)(const struct process *process);

	/* Hidden callers cannot be told apart, and count as one process that is not alive. */
	bool (*has_thread)(const struct process *process, uint32_t thread);

	enum pending_signal (*pending_signal)(uint32_t thread);
};

/* These ask the kernel and /proc. */
extern const struct process_ops real_processes;
