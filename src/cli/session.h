/* The host that one run of a command uses. */
#pragma once

#include "cli/cli.h"

/* These return an exit status, and log what went wrong. */
int session_create(struct arguments *arguments, struct host **host);

/* Creates a host and connects it to the first @operand_count operands. */
int session_connect(struct arguments *arguments, int operand_count, struct host **host);

/* Closes and destroys the host. Returns @status, or a failure if data may have been lost. */
int session_end(struct host *host, int status);
