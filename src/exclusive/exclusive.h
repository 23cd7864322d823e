/* What --exclusive puts in front of the block layer: reading ahead, and writing behind. */
#pragma once

#include "block/request.h"
#include "runtime/runtime.h"

/* For all of a host's namespaces together. */
#define WRITE_BEHIND_BUDGET (32 * MIB)
#define READ_AHEAD_BUDGET (32 * MIB)

struct exclusive {
	struct runtime *runtime;
	_Atomic size_t behind_memory;
	_Atomic size_t ahead_memory;
	atomic_bool is_closing;

	pthread_mutex_t mutex;
	struct list caches;

	/* The first worker drops what was read ahead and not asked for. */
	atomic_bool sweep_is_due;
	struct loop_task sweep_task;
	struct loop_timer sweep_timer;
};

void exclusive_init(struct exclusive *exclusive, struct runtime *runtime);

/* As host_submit(). */
int exclusive_submit(struct exclusive *exclusive, struct worker *worker,
		     struct block_request *request);

/* How many writes have failed after their callers were told of success. */
uint64_t exclusive_failures(const struct ns *ns);

/* Ends reading ahead, so that closing need not wait for it. For a thread that runs no loop. */
void exclusive_close(struct exclusive *exclusive);

/* Once the runtime's threads have stopped. */
void exclusive_destroy(struct exclusive *exclusive);
