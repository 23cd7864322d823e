/* The ghost-write rule for a dead server: its writes' blocks are held, as ours would be. */
#pragma once

#include "multipath/namespace.h"
#include "runtime/worker.h"

/* Holds @blocks until @ghost has ended, and then zeroes *@record. False without memory. */
bool guard_start(struct worker *worker, struct ns *ns, struct extent blocks, struct ghost ghost,
		 _Atomic uint64_t *record);
