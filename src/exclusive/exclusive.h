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

	/* The first worker drops what was read ahead and not asked for, and idle kept pages. */
	atomic_bool sweep_is_due;
	struct loop_task sweep_task;
	struct loop_timer sweep_timer;
};

void exclusive_init(struct exclusive *exclusive, struct runtime *runtime);

/* As host_submit(). */
int exclusive_submit(struct exclusive *exclusive, struct worker *worker,
		     struct block_request *request);

/* Writes behind what the server before us has left: @debt, whose pages at @data are claimed. */
int exclusive_pay(struct exclusive *exclusive, struct worker *worker, struct ns *ns,
		  struct kept_debt *debt, void *data);

/* Ends reading ahead, so that closing need not wait for it. For a thread that runs no loop. */
void exclusive_close(struct exclusive *exclusive);

/* Once the runtime's threads have stopped. */
void exclusive_destroy(struct exclusive *exclusive);
