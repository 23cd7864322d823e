/* The host that one run of a command uses. */
#pragma once

#include "cli/arguments.h"
#include "host/io.h"
#include "host/snapshot.h"

/* These return an exit status, and log what went wrong. */
int session_create(struct arguments *arguments, struct host **host);

/* Each creates a host and connects it: to these targets, or to the first operands. */
int session_connect_to(struct arguments *arguments, const struct target *targets, size_t count,
		       struct host **host);
int session_connect(struct arguments *arguments, int operand_count, struct host **host);

/* Closes and destroys the host. Returns @status, or a failure if data may have been lost. */
int session_end(struct host *host, int status);
int session_end_within(struct host *host, uint64_t patience, int status);

struct choice {
	enum {
		NEEDS_SUBSYSTEM,
		NEEDS_NAMESPACE,
		NEEDS_DISK
	} need; /* a disk is one that we can use */
	struct host *host;
	unsigned subsystem;
	unsigned path_count;
	struct ns *ns; /* if it is a disk */
	uint32_t nsid;
};

/* Ends the session unless its host has just one of what is needed. */
int session_choose(struct choice *choice);

/* Connects to the operands, and chooses. */
int session_connect_one(struct arguments *arguments, struct choice *choice);

/* A host with other options than the arguments', which speaks only with --verbose. */
int session_create_quiet(const struct arguments *arguments, struct options *options,
			 struct host **host, struct error *error);
