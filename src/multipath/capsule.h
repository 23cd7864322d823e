/* A namespace's command as it is on the wire, where blocks may carry metadata. */
#pragma once

#include "multipath/namespace.h"
#include "multipath/ns_command.h"

/* Returns 0, -ENOMEM, or -EMSGSIZE if the command is too large for its I/O queue. */
int capsule_fill(struct ns_command *command);

/*
 * When the command is back from its queue. A Read that @succeeded gets its data, or else the status
 * of the tag that is wrong. Returns whether it still counts as a success.
 */
bool capsule_empty(struct ns_command *command, bool succeeded);
