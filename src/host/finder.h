/* A discovery service that a host follows: its entries become paths, its referrals more finders. */
#pragma once

#include "host/admin.h"
#include "host/host.h"

#define MAX_REFERRAL_DEPTH 8
#define MAX_FINDERS 256

struct finder {
	struct list link;
	struct host *host;
	struct admin admin;
	unsigned depth;
	bool adds_subsystems;
	bool running;
	bool outdated;	   /* a reading is wanted, and has yet to begin */
	bool had_notices;  /* at the latest reading */
	bool is_subsystem; /* its NQN has turned out to be an I/O subsystem's */
	bool has_read;	   /* ever */
	bool attempted;
	struct error error; /* of the latest attempt */
};

/* Does nothing if the address is already followed. @referrer is NULL for one that was named. */
int finder_add(struct host *host, const struct target *target, const struct finder *referrer,
	       bool adds_subsystems, struct error *error);

/* With --persistent: follows the service at a named subsystem's address, for further paths. */
int finder_add_beside(struct host *host, const struct target *subsystem, struct error *error);

/*
 * Has the log read again now, whatever state the finder is in. It clears attempted, which is set
 * again, with host->changed woken, once a reading that began after this call has an outcome.
 */
void finder_reread(struct finder *finder);

/* Ends the finder for good. A controller that is connected has a second to shut down. */
void finder_stop(struct finder *finder);
