/* A path to a subsystem: one controller, connected again whenever it is lost. */
#pragma once

#include "host/admin.h"
#include "host/lane.h"
#include "host/subsystem.h"

enum ctrl_state {
	CTRL_CONNECTING,
	CTRL_LIVE,
	CTRL_GIVEN_UP
};

struct ctrl {
	struct subsystem *subsystem;
	unsigned index;
	struct text name;
	enum ctrl_state state;
	bool attempted;	    /* its first attempt has had an outcome */
	bool hurried;	    /* discovery has just listed it, so a pause ends */
	struct error error; /* the latest failure */
	_Atomic uint64_t live_since;
	uint64_t connections;

	/* Changes only while no lane runs, so lanes may read it. */
	struct admin admin;
	unsigned queue_size;

	struct lane *lanes;	     /* one for each worker */
	_Atomic unsigned lane_count; /* how many of them the controller has queues for */
	uint64_t lane_replaced_at;
	uint32_t max_transfer;
	uint64_t max_zeroes;
	uint64_t ana_deadline; /* for a transition to end */

	bool scanning;
	struct error scan_error; /* of a namespace that the latest scan could not identify */
	uint64_t rescan_pause;
	uint64_t rescan_at; /* because of that; or NEVER */

	struct loop_task report_task;
	_Atomic uint32_t suspicions;
};

struct ctrl *ctrl_create(struct subsystem *subsystem, const struct target *target);
void ctrl_destroy(struct ctrl *ctrl);

/* Starts a path that is new or was given up, and hurries one that waits to try again. */
int ctrl_revive(struct ctrl *ctrl, struct error *error);

/* Once host->stopping is set: shuts the controller down, or stops trying to reach it. */
void ctrl_stop(struct ctrl *ctrl);

/* From any thread: looks again at the lanes, and at what the NOTICE_ bits stand for. */
void ctrl_suspect(struct ctrl *ctrl, uint32_t notices);

const char *ctrl_state_name(const struct ctrl *ctrl);

static inline uint32_t ctrl_admin_transfer_limit(const struct ctrl *ctrl)
{
	return MIN(ctrl->admin.info.max_transfer, ctrl->admin.queue.link.config.max_transfer);
}

/* bring_up.c, in a fiber: from nothing to working queues. The caller cleans up after a failure. */
int ctrl_bring_up(struct ctrl *ctrl, struct error *error);

/* scan.c, in a fiber: read what the controller has, and record it in the namespaces. */
int ctrl_scan(struct ctrl *ctrl, struct error *error);
int ctrl_scan_ana(struct ctrl *ctrl, struct error *error);
