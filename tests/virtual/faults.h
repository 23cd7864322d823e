/* Whether something goes wrong. Each place where it could asks here, and that is one occasion. */
#pragma once

#include "util/base.h"

enum fault {
	FAULT_CUT,	   /* a stream, at any byte */
	FAULT_STALL,	   /* one direction of a stream */
	FAULT_FLIP,	   /* a bit, where digests are on */
	FAULT_DIAL,	   /* no socket */
	FAULT_LOOKUP,	   /* of a name */
	FAULT_MEMORY,	   /* an allocation */
	FAULT_PAUSE,	   /* a thread is kept from running */
	FAULT_ERROR,	   /* a status without DNR */
	FAULT_FINAL_ERROR, /* and one with it */
	FAULT_ODD_ANSWER,  /* one that a host must refuse to go on with */
	FAULT_SLOW,	   /* a command */
	FAULT_HANG,	   /* a command, until its controller ends */
	FAULT_OUTAGE,	   /* a port refuses, or is silent in one or both directions */
	FAULT_RESET,	   /* a controller ends, or asks for authentication again */
	FAULT_POWER,
	FAULT_ANA,
	FAULT_NAMESPACE, /* one comes, goes, is resized, protected or replaced */
	FAULT_SIGNAL,
	FAULT_KILL, /* of a mount's server */
	FAULT_KINDS
};

/* Zeroed by virtual_begin(), which means that nothing goes wrong. */
struct faults {
	uint64_t budget;
	uint64_t one_in[FAULT_KINDS]; /* occasions; 0 for never */
	uint64_t calm;	  /* how much rarer they are off the I/O queues, or nothing would connect */
	uint64_t longest; /* that a fault lasts */

	/* Whatever the rates, @count occasions of this kind fail after @skip have passed. */
	struct {
		enum fault kind;
		uint64_t skip;
		uint64_t count;
	} planned;

	uint64_t struck[FAULT_KINDS];
	uint64_t total;
};

extern struct faults faults;

/* @rarity divides the rate. Whoever gets true must make the fault happen. */
bool fault_strikes(enum fault kind, uint64_t rarity);

void fault_plan(enum fault kind, uint64_t skip, uint64_t count);
uint64_t fault_duration(void);
const char *fault_name(enum fault kind);
