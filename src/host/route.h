/* Sends a namespace's commands down a path, and again down another if they are lost. */
#pragma once

#include "host/namespace.h"

#define MAX_RETRIES 5

/* These are not the command's fault, but one that brings its path down each time has to end. */
#define MAX_LOSSES 50
#define MAX_PATH_ERRORS 300

/* On the worker's thread, as is done(), which never runs inside this call. */
void ns_submit(struct worker *worker, struct ns_command *command);

/* Returns why I/O on the namespace cannot go on, or 0. @cancelled may be NULL. */
int ns_obstacle(const struct worker *worker, const struct ns *ns, const atomic_bool *cancelled);

/* Between route.c and retry.c. */
void route(struct worker *worker, struct ns_command *command);
void route_finish(struct worker *worker, struct ns_command *command, int result);
void on_command_ended(struct command *sent, enum outcome outcome);

static inline bool is_write(const struct ns_command *command)
{
	return command->opcode == OP_WRITE || command->opcode == OP_WRITE_ZEROES;
}
