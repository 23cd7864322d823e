/* The discovery controllers that a host follows. Entries become paths, and referrals add more. */
#pragma once

#include "multipath/subsystem.h"

#define MAX_REFERRAL_DEPTH 8
#define MAX_DISCOVERY_CTRLS 256

struct discovery {
	struct topology *topology;
	struct runtime *runtime;
	bool follows_changes; /* keeps its connections open */
	struct list ctrls;
	unsigned ctrl_count;
};

struct discovery_ctrl {
	struct list link;
	struct discovery *discovery;
	struct association association;
	unsigned depth; /* referrals that led here */
	bool adds_subsystems;
	bool running;
	bool outdated;		/* a reading is wanted, and has yet to begin */
	bool withholds_notices; /* it has them, but has refused the keep-alive timeout */
	bool is_subsystem;	/* its NQN has turned out to be an I/O subsystem's */
	bool has_read;		/* ever */
	bool attempted;		/* the latest reading has had an outcome */
	struct error error;	/* of the latest attempt */

	/* While it withholds its notices. */
	uint64_t notices_pause;
	uint64_t notices_wanted_until;
};

#define for_each_discovery_ctrl(ctrl, discovery) \
	list_for_each(ctrl, &(discovery)->ctrls, struct discovery_ctrl, link)

void discovery_init(struct discovery *discovery, struct topology *topology, bool follows_changes);

/* Once the runtime's threads have stopped. */
void discovery_destroy(struct discovery *discovery);

/* Whether each has had an outcome since it was added, or was last told to read again. */
bool discovery_has_reported(const struct discovery *discovery);

/* Does nothing if the address is already followed. @referrer is NULL for one that was named. */
int discovery_ctrl_add(struct discovery *discovery, const struct target *target,
		       const struct discovery_ctrl *referrer, bool adds_subsystems,
		       struct error *error);

/* With --persistent: follows the service at a named subsystem's address, for further paths. */
int discovery_ctrl_add_beside(struct discovery *discovery, const struct target *subsystem,
			      struct error *error);

/*
 * Has the log read again now, in any state. It clears attempted, which is set again, with
 * runtime->changed woken, once a reading that began after this call has an outcome.
 */
void discovery_ctrl_reread(struct discovery_ctrl *ctrl);

/* For good. A controller that is connected has a second to shut down. */
void discovery_ctrl_stop(struct discovery_ctrl *ctrl);
