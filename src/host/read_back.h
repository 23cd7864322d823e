/* Finds out whether a namespace's unflushed writes have outlived a path that held some. */
#pragma once

#include "loop/loop.h"

struct ns;

/* One at a time runs, on the first worker. */
struct read_back {
	struct loop_task task;
	bool running;
	_Atomic uint64_t failures;
	_Atomic int last_failure;
};

void read_back_init(struct read_back *read_back);

/*
 * From any thread. Until the log is out of doubt, it reads the writes back, enters those that are
 * gone as losses, and flushes. Every worker is kicked after a success or a failure.
 */
void read_back_start(struct ns *ns);
