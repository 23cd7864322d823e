/* Every setting of a host, and the one table through which all of them are set by name. */
#pragma once

#include "loop/loop.h"
#include "options/address.h"
#include "options/connection_options.h"
#include "options/option_table.h"

#define MAX_WORKERS 64

enum path_policy {
	POLICY_ROUND_ROBIN,
	POLICY_QUEUE_DEPTH
};

/* A pin is 0 for either, or one more than the value that it allows. */
struct security_options {
	struct keyring keys;
	bool tls;
	bool concat;
	bool plaintext_discovery;
	char identity[MAX_PSK_IDENTITY + 1];
	unsigned identity_version; /* a pin */
	unsigned derivation;	   /* a pin */
};

struct options {
	char hostnqn[NQN_MAX_LENGTH + 1];
	uint8_t hostid[16];

	unsigned io_queues; /* 0 chooses from the number of CPUs */
	unsigned queue_size;
	bool disable_sqflow;
	struct connection_options connection;
	struct security_options security;

	uint64_t keep_alive;
	uint64_t connect_timeout;
	uint64_t io_timeout;
	uint64_t reconnect_delay;
	uint64_t ctrl_loss;    /* may be NEVER */
	uint64_t fast_io_fail; /* may be NEVER */

	enum path_policy policy;
	enum loop_kind event_loop;
	unsigned busy_poll; /* microseconds */
	bool persistent;
	bool read_only;
	bool exclusive;

	unsigned entry; /* of the configuration, from 1; or 0 for the command line's */
};

/* Ends with an entry that has no name. */
extern const struct option_spec host_options[];

#define HOST_OPTION_BIT(option) (UINT64_C(1) << ((option)-host_options))

void options_init(struct options *options);

bool option_bears_on_security(const struct option_spec *option);

/* For one of host_options: whether it may be none, and in @options is. Not for secrets. */
bool option_is_none(const struct option_spec *option, const struct options *options);

/* Whether a target would see connections with these options as coming from the same place. */
bool options_same_origin(const struct options *a, const struct options *b);

int parse_hostnqn(const char *value, void *field, struct error *error);
int parse_hostid(const char *value, void *field, struct error *error);

/* Their field is a struct keyring. */
int parse_tls_key(const char *value, void *field, struct error *error);
int parse_host_secret(const char *value, void *field, struct error *error);
