/* Sends a namespace's commands down a path, and again down another if they are lost. */
#pragma once

#include "multipath/namespace.h"
#include "multipath/ns_command.h"

/* On the worker's thread, as is done(), which never runs inside this call. */
void ns_submit(struct worker *worker, struct ns_command *command);

/* Returns why I/O on the namespace cannot go on, or 0. @cancelled may be NULL. */
int ns_obstacle(const struct worker *worker, const struct ns *ns, const atomic_bool *cancelled);
