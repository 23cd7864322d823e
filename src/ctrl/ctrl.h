/* One I/O controller, connected again whenever it is lost. ctrl.c has its states and rules. */
#pragma once

#include "ctrl/association.h"
#include "ctrl/io_queue.h"
#include "runtime/runtime.h"

enum ctrl_state {
	CTRL_CONNECTING,
	CTRL_LIVE,
	CTRL_GIVEN_UP
};

struct ctrl;

/* What a controller asks and tells whoever uses it, on the control thread. */
struct ctrl_owner {
	/* Whether it may serve beside the others. Asked before and after the first scan. */
	int (*admit)(struct ctrl *ctrl, struct error *error);
	/* In a fiber: reads what the NOTICE_ bits stand for. A failure ends the association. */
	int (*scan)(struct ctrl *ctrl, uint32_t notices, struct error *error);
	void (*state_changed)(struct ctrl *ctrl);
	/* It had been live, and all of its commands have come back. */
	void (*lost)(struct ctrl *ctrl);
};

struct ctrl {
	struct runtime *runtime;
	const struct ctrl_owner *owner;
	struct text name; /* of its address */

	enum ctrl_state state;
	bool attempted; /* its first attempt has had an outcome */
	bool hurried;	/* discovery has just listed it, so a pause ends */
	bool scanning;
	struct error error; /* the latest failure */
	_Atomic uint64_t live_since;
	uint64_t associations; /* that have gone live */

	/* Changes only while no I/O queue runs, so their workers may read it. */
	struct association association;
	unsigned queue_size;

	struct io_queue *io_queues;	 /* one for each worker */
	_Atomic unsigned io_queue_count; /* how many of them the controller allows */
	uint64_t io_queue_replaced_at;
	uint32_t max_transfer;
	uint64_t max_zeroes;
	uint32_t capsule_data; /* beyond which a write waits for an R2T; 0 if all or none do */
	uint32_t atomic_blocks;
	uint64_t round_trip;

	/* Set by the owner's scan; or NEVER. */
	uint64_t ana_deadline; /* for a transition to end */
	uint64_t rescan_at;

	struct loop_task report_task;
	_Atomic uint32_t suspicions;
};

/* It starts as given up. */
int ctrl_init(struct ctrl *ctrl, struct runtime *runtime, const struct target *target,
	      const struct ctrl_owner *owner);
void ctrl_destroy(struct ctrl *ctrl);

/* Starts one that was given up, and hurries one that waits to try again. */
int ctrl_revive(struct ctrl *ctrl, struct error *error);

/* Once runtime->stopping is set: shuts the controller down, or stops trying to reach it. */
void ctrl_stop(struct ctrl *ctrl);

/* From any thread: looks again at the I/O queues, and at what the NOTICE_ bits stand for. */
void ctrl_suspect(struct ctrl *ctrl, uint32_t notices);

/* Whether its namespaces are being read, or are about to be. */
bool ctrl_is_scanning(const struct ctrl *ctrl);

const char *ctrl_state_name(const struct ctrl *ctrl);

/* bring_up.c, in a fiber: from nothing to working queues. The caller cleans up after a failure. */
int ctrl_bring_up(struct ctrl *ctrl, struct error *error);
