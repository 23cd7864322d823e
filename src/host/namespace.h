/* A namespace, as all of its subsystem's paths see it. */
#pragma once

#include "host/ns_command.h"
#include "host/subsystem.h"
#include "nvme/ana.h"
#include "nvme/identify.h"
#include "util/range_lock.h"

enum ns_state {
	NS_PRESENT,
	NS_ABSENT, /* no path has it; it comes back if the same one reappears */
	NS_STALE,  /* another has taken its NSID */
};

struct ns {
	/* These never change. */
	struct subsystem *subsystem;
	uint32_t nsid;
	struct ns_identity identity;
	const char *unusable;
	struct range_lock *write_lock; /* a successor shares it, since ghost writes go by NSID */

	/* What workers go by. */
	_Atomic enum ns_state state;
	_Atomic uint64_t size;
	_Atomic uint64_t optimized; /* set of paths */
	_Atomic uint64_t usable;    /* set of paths, the optimized ones too */
	_Atomic uint64_t fail_at;   /* when I/O stops waiting for a path */
	_Atomic uint32_t max_transfer;
	_Atomic uint32_t max_zeroes; /* bytes in one Write Zeroes, or 0 */
	atomic_bool read_only;
	atomic_bool deallocates;

	/* What workers set. */
	_Atomic uint64_t unflushed; /* set of paths */
	atomic_bool zeroes_refused;

	/* The control thread's own. */
	uint64_t attached; /* set of paths, including those that are down */
	uint64_t disputed; /* set of paths on which this NSID is another namespace */
	uint8_t ana[MAX_PATHS];
	char serial[21]; /* the controller's, for a namespace that has no identifiers */
	struct ns *next_replaced;
	struct range_lock own_lock;
	struct ns_command last_flush;
};

struct ctrl;

/* Finds absent ones too. */
struct ns *ns_find(const struct subsystem *subsystem, uint32_t nsid);

static inline int ns_check(const struct ns *ns)
{
	enum ns_state state = ns->state;

	if (state == NS_PRESENT)
		return 0;
	return state == NS_STALE ? -ESTALE : -ENODEV;
}

/* "nvme0n1" */
struct text ns_name(const struct ns *ns);

/* Records what a path says about an NSID. subsystem_publish() makes it count. */
int ns_attach(struct ctrl *ctrl, uint32_t nsid, const struct ns_info *info);
void ns_detach(struct ctrl *ctrl, struct ns *ns);

/* Works out what workers go by, from the states of the paths. */
void ns_publish(struct ns *ns);

void ns_announce(struct ns *ns, enum ns_event event);
