/* One worker's I/O queue on one controller. The worker runs it; the control thread steers it. */
#pragma once

#include "ctrl/association.h"
#include "runtime/worker.h"

enum io_queue_state {
	IO_QUEUE_ENDED,
	IO_QUEUE_CONNECTING,
	IO_QUEUE_LIVE
};

struct io_counters {
	_Atomic uint64_t commands;
	_Atomic uint64_t bytes;
	_Atomic uint64_t time; /* from sending to completion, summed */
};

/* Written by the worker only. They run on across reconnections. */
struct io_queue_counters {
	struct io_counters reads;
	struct io_counters writes;
	struct io_counters flushes;
	_Atomic uint64_t retries;
	_Atomic uint64_t errors;
	_Atomic uint64_t last_status;
};

struct io_queue {
	alignas(64) const struct association *association;
	struct worker *worker;
	struct loop_task *report_task; /* posted to the control thread at each change of state */
	unsigned entries;
	_Atomic enum io_queue_state state;
	struct io_queue_counters counters;

	atomic_bool stop_requested;
	atomic_bool stop_orderly;
	struct loop_task stop_task;

	/* The worker's own. */
	struct queue queue;
	bool open_for_io;
	bool must_authenticate; /* the controller has asked for it again */
	uint64_t last_turn;
	uint64_t error_logged_at;
	uint64_t mismatch_logged_at;

	/* For the control thread, once the state says so. */
	_Atomic uint32_t max_transfer; /* IO_QUEUE_LIVE */
	struct error error;	       /* IO_QUEUE_ENDED */
	bool lost_writes;	       /* IO_QUEUE_ENDED */
};

/* These three on the control thread. */
void io_queue_init(struct io_queue *io_queue, const struct association *association,
		   struct worker *worker, struct loop_task *report_task);
void io_queue_start(struct io_queue *io_queue, unsigned entries);
void io_queue_stop(struct io_queue *io_queue, bool orderly);

/* The rest on its worker. */
static inline bool io_queue_takes_commands(const struct io_queue *io_queue)
{
	return io_queue->open_for_io && queue_works(&io_queue->queue);
}

/* It takes no commands until that is done. */
void io_queue_authenticate_again(struct io_queue *io_queue);
