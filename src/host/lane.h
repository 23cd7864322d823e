/* One worker's I/O queue on one path. The worker runs it; the control thread steers it. */
#pragma once

#include "host/queue.h"
#include "host/worker.h"

enum lane_state {
	LANE_ENDED,
	LANE_CONNECTING,
	LANE_LIVE
};

struct io_counters {
	_Atomic uint64_t commands;
	_Atomic uint64_t bytes;
	_Atomic uint64_t time; /* from sending to completion, summed */
};

/* Written by the worker only. They run on across reconnections. */
struct lane_counters {
	struct io_counters reads;
	struct io_counters writes;
	struct io_counters flushes;
	_Atomic uint64_t retries;
	_Atomic uint64_t errors;
	_Atomic uint64_t last_status;
};

struct lane {
	alignas(64) struct ctrl *ctrl;
	struct worker *worker;
	_Atomic enum lane_state state;
	struct lane_counters counters;

	atomic_bool stop_requested;
	atomic_bool stop_orderly;
	struct loop_task stop_task;

	/* The worker's own. */
	struct queue queue;
	bool open_for_io;
	bool must_authenticate; /* the controller has asked for it again */
	uint64_t last_turn;
	uint64_t error_logged_at;

	/* For the control thread, once the state says so. */
	_Atomic uint32_t max_transfer; /* LANE_LIVE */
	struct error error;	       /* LANE_ENDED */
	bool lost_writes;	       /* LANE_ENDED */
};

void lane_init(struct lane *lane, struct ctrl *ctrl, struct worker *worker);

/* Each change of state that follows is reported with ctrl_suspect(). */
void lane_start(struct lane *lane);
void lane_stop(struct lane *lane, bool orderly);
