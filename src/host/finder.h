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
	bool attempted;
	struct error error; /* of the latest attempt */
};

/* Does nothing if the address is already followed. @referrer is NULL for one that was named. */
int finder_add(struct host *host, const struct target *target, const struct finder *referrer,
	       bool adds_subsystems, struct error *error);
