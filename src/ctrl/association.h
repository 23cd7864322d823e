/*
 * An association with a controller, through its admin queue. All of it runs on one loop. The struct
 * outlasts it, and carries what was learnt over to the next.
 */
#pragma once

#include "ctrl/connect.h"
#include "nvme/identify.h"
#include "options/target.h"

struct association {
	/* Set by the owner. */
	const struct options *options;
	struct target target;
	bool is_discovery;

	struct queue queue;
	uint16_t cntlid;
	uint64_t cap;
	uint32_t cc;
	struct ctrl_info info;

	uint64_t round_trip; /* the shortest of its admin commands */
	bool has_connected;  /* ever */
	struct loop_timer parting_timer;

	bool authenticated;
	struct tls_psk psk;  /* which the I/O queues use too */
	unsigned psk_number; /* the candidate that worked last */
	uint64_t psk_expires;

	uint64_t keep_alive; /* as the controller applies it; 0 for none */
	struct loop_timer keep_alive_timer;
	struct command keep_alive_command;
	bool keep_alive_pending;

	struct command event_command;
	uint32_t notices;    /* NOTICE_ bits that came and await the owner, who clears them */
	bool misses_notices; /* asking for them has failed, so the owner must keep looking */
};

/* Woken by notices, failures and association_cancel(). Owners use it for their own events too. */
static inline struct condition *association_changed(struct association *association)
{
	return &association->queue.connection.changed;
}

static inline const char *association_subnqn(const struct association *association)
{
	return *association->target.subnqn ? association->target.subnqn : DISCOVERY_NQN;
}

/*
 * The functions that wait run in a fiber. association_open() resolves the name, connects, enables
 * and identifies the controller, and keeps it alive unless @keep_alive is 0.
 */
int association_open(struct association *association, uint64_t keep_alive, struct error *error);
void association_close(struct association *association);

/* Tells the controller to commit its caches and stop, then closes. */
int association_shut_down(struct association *association, struct error *error);

/* The same if the controller is enabled and answers within a moment. It closes in any case. */
void association_leave(struct association *association);

/*
 * Ends whatever is under way, and refuses to open again. A discovery controller that is connected
 * has that moment first, in which its owner is to call association_leave().
 */
void association_cancel(struct association *association);

/* association_connect.c: the first of association_open()'s steps. */
int association_connect(struct association *association, struct error *error);

static inline uint32_t admin_transfer_limit(const struct association *association)
{
	return MIN(association->info.max_transfer,
		   association->queue.connection.config.max_transfer);
}

/* admin_command.c. Each retries what the controller says may succeed later. */
int admin_execute(struct association *association, struct command *command, const char *what,
		  struct error *error);
int admin_get_property(struct association *association, enum property property, uint64_t *value,
		       struct error *error);
int admin_set_property(struct association *association, enum property property, uint32_t value,
		       struct error *error);
int admin_identify(struct association *association, enum identify_cns cns, uint32_t nsid,
		   void *data, struct error *error);
int admin_identify_in_set(struct association *association, uint32_t nsid, uint8_t csi, void *data,
			  struct error *error);
int admin_get_log(struct association *association, uint8_t log, uint32_t nsid, uint64_t offset,
		  void *data, size_t length, struct error *error);

/* @value is the command's dword 11 going in, and the completion's result coming out. */
int admin_feature(struct association *association, enum admin_opcode opcode,
		  enum feature_id feature, uint32_t *value, struct error *error);

/* association_watch.c: the commands that run in the background. */
void association_start_keep_alive(struct association *association);

/* Asks for those of the @wanted notices that the controller has. */
int association_enable_notices(struct association *association, uint32_t wanted,
			       struct error *error);
