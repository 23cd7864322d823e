/* A namespace, as all of its subsystem's paths see it. */
#pragma once

#include "host/flush.h"
#include "host/read_back.h"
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
	_Atomic uint64_t optimized;    /* set of paths */
	_Atomic uint64_t usable;       /* set of paths, the optimized ones too */
	_Atomic uint64_t reconnecting; /* set of paths that had it, and may soon again */
	_Atomic uint64_t fail_at;      /* when I/O stops waiting for a path */
	_Atomic uint32_t max_transfer;
	_Atomic uint32_t max_zeroes; /* bytes in one Write Zeroes, or 0 */
	atomic_bool read_only;
	atomic_bool deallocates;

	/* What workers set. */
	struct write_log log;
	struct losses losses;
	_Atomic uint64_t losses_seen; /* by the library's callers, who have no handles */
	struct flushes flushes;
	struct read_back read_back;
	struct background_flush background_flush;
	atomic_bool zeroes_refused;

	/* The control thread's own. */
	uint64_t attached;     /* set of paths, including those that are down */
	uint64_t disputed;     /* set of paths on which this NSID is another namespace */
	uint64_t unidentified; /* set of paths that list it, and have yet to show that it is this
				  one */
	bool shared;
	const struct ctrl
		*home; /* the path that last showed it, which matters unless it is shared */
	bool has_descriptors;
	uint8_t ana[MAX_PATHS];
	char serial[21]; /* the controller's, for a namespace that has no identifiers */
	struct ns *next_replaced;
	struct range_lock own_lock;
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
void ns_destroy(struct ns *ns);
