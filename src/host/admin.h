/* An association with a controller, through its admin queue. All of it runs on one loop. */
#pragma once

#include "host/connect.h"
#include "host/target.h"
#include "nvme/identify.h"

struct admin {
	/* Set by the owner. */
	const struct options *options;
	struct target target;
	bool is_discovery;

	struct queue queue;
	uint16_t cntlid;
	uint64_t cap;
	uint32_t cc;
	struct ctrl_info info;

	bool has_connected; /* ever */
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
	uint32_t notices; /* NOTICE_ bits that came and await the owner, who clears them */
};

/* Woken by notices, failures and admin_cancel(). Owners use it for their own events too. */
static inline struct condition *admin_changed(struct admin *admin)
{
	return &admin->queue.link.changed;
}

static inline const char *admin_subnqn(const struct admin *admin)
{
	return *admin->target.subnqn ? admin->target.subnqn : DISCOVERY_NQN;
}

/*
 * The functions that wait run in a fiber. admin_open() resolves the name, connects, enables and
 * identifies the controller, and keeps it alive unless @keep_alive is 0.
 */
int admin_open(struct admin *admin, uint64_t keep_alive, struct error *error);
void admin_close(struct admin *admin);

/* Tells the controller to commit its caches and stop, then closes. */
int admin_shut_down(struct admin *admin, struct error *error);

/* The same if the controller is enabled and answers within a moment. It closes in any case. */
void admin_leave(struct admin *admin);

/*
 * Ends whatever is under way, and refuses to open again. A discovery controller that is connected
 * has that moment first, in which its owner is to call admin_leave().
 */
void admin_cancel(struct admin *admin);

/* admin_connect.c: the first of admin_open()'s steps. */
int admin_connect(struct admin *admin, struct error *error);

/* admin_command.c. Each retries what the controller says may succeed later. */
int admin_execute(struct admin *admin, struct command *command, const char *what,
		  struct error *error);
int admin_get_property(struct admin *admin, enum property property, uint64_t *value,
		       struct error *error);
int admin_set_property(struct admin *admin, enum property property, uint32_t value,
		       struct error *error);
int admin_identify(struct admin *admin, enum identify_cns cns, uint32_t nsid, void *data,
		   struct error *error);
int admin_get_log(struct admin *admin, uint8_t log, uint32_t nsid, uint64_t offset, void *data,
		  size_t length, struct error *error);

/* @value is the command's dword 11 going in, and the completion's result coming out. */
int admin_feature(struct admin *admin, enum admin_opcode opcode, enum feature_id feature,
		  uint32_t *value, struct error *error);

/* admin_watch.c: the commands that run in the background. */
void admin_start_keep_alive(struct admin *admin);

/* Asks for those of the @wanted notices that the controller has. */
int admin_enable_notices(struct admin *admin, uint32_t wanted, struct error *error);
