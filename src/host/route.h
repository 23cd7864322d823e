/* Sends a namespace's commands down a path, and again down another if they are lost. */
#pragma once

#include "host/namespace.h"

/* On the worker's thread, as is done(), which never runs inside this call. */
void ns_submit(struct worker *worker, struct ns_command *command);

/* Calls done() at @until, or when the host aborts. Only ns and done need be set. */
void ns_fence(struct worker *worker, struct ns_command *command, uint64_t until);

/* Looks again at every command that waits. */
void route_parked(struct worker *worker);

/* Between route.c and retry.c. */
void route(struct worker *worker, struct ns_command *command);
void route_finish(struct worker *worker, struct ns_command *command, int result);
void on_command_ended(struct command *sent, enum outcome outcome);

static inline bool is_write(const struct ns_command *command)
{
	return command->opcode == OP_WRITE || command->opcode == OP_WRITE_ZEROES;
}
