/* The decisions about an I/O command, apart from acting on them. */
#pragma once

#include "ctrl/queue.h"
#include "nvme/identify.h"
#include "options/options.h"

#define MAX_RETRIES 5
#define MAX_MISMATCHES 2

/* These are not the command's fault, but one that brings its path down each time has to end. */
#define MAX_LOSSES 50
#define MAX_PATH_ERRORS 300

/* A path's I/O queue, as a command that looks for one sees it. */
struct candidate {
	unsigned load;	    /* commands that it has */
	uint64_t last_turn; /* when it last got one */
};

bool is_better_queue(enum path_policy policy, struct candidate candidate, struct candidate best);

/* The least that any of a namespace's paths has, and the largest atomic unit that any states. */
struct write_limits {
	uint64_t capsule_data;
	uint64_t atomic_unit;
	uint64_t round_trip;
	unsigned queue_depth;
};

/* A large write saves the round trip for its R2T by going as up to @count commands of @size. */
struct capsule_plan {
	uint32_t size;
	uint32_t count;
};

struct capsule_plan capsule_plan(const struct write_limits *limits);

/* How long a lost write may still land: in keep-alive timeouts, and in all with this one. */
unsigned ghost_periods(const struct ctrl_info *info);
uint64_t ghost_time(const struct ctrl_info *info, uint64_t keep_alive);

/* What a command has used up. */
struct tries {
	unsigned retries;
	unsigned losses;
	unsigned path_errors;
	unsigned mismatches;
};

struct failure {
	enum outcome outcome;
	uint16_t status;
	bool flushes_writes; /* it is a Flush, for writes that this path holds */
	bool has_other_path; /* that has not refused it yet */
};

enum remedy {
	REMEDY_NONE,
	REMEDY_RESEND,	     /* after the status's delay, or the ghost's time */
	REMEDY_RESCAN,	     /* on another path, while this one's namespaces are read again */
	REMEDY_OTHER_PATH,   /* the same, with its ANA states */
	REMEDY_AUTHENTICATE, /* once the queue has */
};

/* Counts the failure in @tries. */
enum remedy choose_remedy(const struct failure *failure, struct tries *tries);

enum flush_outcome {
	FLUSH_DONE,
	FLUSH_DOUBTFUL, /* it was not made, or only at a second try: the writes must be read back */
	FLUSH_FAILED,	/* and nothing more is known of the writes */
	FLUSH_LOST,	/* the controller could not store them, and may have dropped them */
};

/* Of a Flush on one path, with the result and the status that it ended with. */
enum flush_outcome flush_outcome(int result, uint16_t status, const struct tries *tries);
