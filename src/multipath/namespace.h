/* A namespace, as all of its subsystem's paths see it. */
#pragma once

#include "multipath/subsystem.h"
#include "nvme/ana.h"
#include "nvme/identify.h"
#include "unflushed/losses.h"
#include "util/range_lock.h"

enum ns_state {
	NS_PRESENT,
	NS_ABSENT, /* no path has it; it comes back if the same one reappears */
	NS_STALE,  /* another has taken its NSID */
};

/* Work that the first worker does for a namespace, one run at a time, when its task is posted. */
struct ns_chore {
	struct loop_task task;
	bool running;
	bool wanted_again;
	_Atomic uint64_t failures;
	_Atomic int last_failure;
};

/* Flush commands that await their answers, oldest first. */
struct ns_flushes {
	pthread_mutex_t mutex;
	struct list unanswered;
	uint64_t sent;
	bool is_awaited;
	_Atomic uint64_t failures; /* that may have cost data */
};

/* Each uint64_t without a unit is a set of paths. */
struct ns {
	/* These never change. */
	struct subsystem *subsystem;
	uint32_t nsid;
	struct ns_identity identity;
	const char *unusable;
	struct range_lock *write_lock; /* a successor shares it, since ghost writes go by NSID */
	struct kept_ns *kept;	       /* or NULL */
	uint32_t kept_number;

	/* What workers go by. */
	_Atomic enum ns_state state;
	_Atomic uint64_t size; /* bytes */
	_Atomic uint64_t optimized;
	_Atomic uint64_t usable;       /* the optimized ones too */
	_Atomic uint64_t reconnecting; /* they had it, and may soon again */
	_Atomic uint64_t fail_at;      /* the time when I/O stops waiting for a path */
	_Atomic uint32_t max_transfer;
	_Atomic uint32_t max_zeroes;   /* bytes in one Write Zeroes, or 0 */
	_Atomic uint32_t capsule_size; /* bytes, in whole atomic units; see capsule_plan() */
	_Atomic uint32_t max_capsules;
	_Atomic uint64_t atomic_size; /* of the largest write that may be atomic in any way */
	_Atomic uint64_t resizings;
	atomic_bool read_only;
	atomic_bool deallocates;

	/* The control thread's own. */
	uint64_t attached;     /* including those that are down */
	uint64_t disputed;     /* on these the NSID is another namespace */
	uint64_t unidentified; /* they list it, and have yet to show that it is this one */
	bool is_unannounced;   /* the watcher could not take it */
	uint32_t atomic_blocks;
	bool shared;
	bool has_descriptors;
	const struct path *home; /* that last showed it, which matters unless it is shared */
	uint8_t ana[MAX_PATHS];
	char serial[21]; /* the controller's, for a namespace that has no identifiers */
	struct ns *next_replaced;

	/* What workers change. */
	struct range_lock own_lock;
	struct write_log log;
	struct losses losses;
	_Atomic uint64_t losses_seen; /* a count, for callers that have no handles */
	struct ns_flushes flushes;
	struct ns_chore read_back;
	struct ns_chore background_flush;
	atomic_bool zeroes_refused;
	_Atomic uint64_t mismatches;	  /* of tags, found by us or by a controller */
	_Atomic uint64_t failures_behind; /* of writes whose callers had been told of success */
	struct ns_cache *_Atomic cache;	  /* src/exclusive's, or NULL */
};

/* The index of the first namespace whose NSID is not below @nsid. */
size_t ns_position(const struct subsystem *subsystem, uint32_t nsid);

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

/* Works out what workers go by, from the states of the paths. */
void ns_publish(struct ns *ns);

int ns_announce(struct ns *ns, enum ns_event event);
