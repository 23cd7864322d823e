/*
 * The process that holds a mount while servers come and go. It has one thread, reads no request
 * and has no connection, so little can make it crash.
 */
#pragma once

#include "daemon/child.h"
#include "daemon/crashes.h"
#include "daemon/hold.h"
#include "daemon/spawn.h"

/* A restart, from its client's asking to the answer. */
struct restart {
	int client; /* 0 while there is none */
	struct server_process candidate;
	uint64_t deadline; /* for the new program's next step */
	uint32_t left;	   /* the number of the old server's MESSAGE_LEFT */
	bool old_has_left;
	bool is_on_trial; /* the candidate has become the server, and has yet to serve */
	struct error failure;
};

struct keeper {
	/* Set by the caller, with the rest zeroed. */
	struct hold hold; /* its mount point */
	struct fs_options options;
	uint64_t connect_timeout;
	int ready;	     /* background_fork()'s descriptor, or 0 */
	struct child *child; /* run's, or NULL */

	struct kept kept;
	int state;
	int startup;
	int lifeline[2]; /* the couriers' */
	int signals;
	int program; /* that a crash is followed by */
	char installed[PATH_MAX];

	struct server_process server;
	struct restart restart;
	struct crashes crashes;
	uint64_t next_start;

	bool has_served; /* the first server has come that far */
	bool is_released;
	bool is_forced;
	bool has_ended;
	int first_signal;
	int status;
};

/* Fails if there can be no keeper, and has then done nothing. */
int keeper_prepare(struct keeper *keeper, struct error *error);

/* Returns only in the first server, with its socket; or with a negative errno. */
int keeper_run(struct keeper *keeper, struct error *error);
