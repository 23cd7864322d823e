/* Keeps a namespace's write log and losses, and calls for the chores that those need. */
#pragma once

#include "multipath/namespace.h"
#include "multipath/ns_command.h"

/* All of these are for any thread. Closing waits for the work that they start. */
void ns_want_flush(struct ns *ns);
void ns_want_read_back(struct ns *ns);

/* Enters a write that has come back from its path, with success or not. */
void ns_log_write(const struct ns_command *command, bool acknowledged);

/* These paths can no longer flush what they took. Returns whether they held any writes. */
bool ns_doubt(struct ns *ns, uint64_t paths);

/* Enters and logs a loss. @cause follows "NAME: ", and the ranges follow it. */
void ns_lose(struct ns *ns, const struct lost_ranges *ranges, const char *cause);
void ns_log_loss(const struct ns *ns, const struct lost_ranges *ranges, const char *cause);
void ns_lose_to_flush(struct ns *ns, uint16_t status);

/* Of a stale namespace for the same disk: all that it could not flush, or has told nobody of. */
void ns_inherit_losses(struct ns *ns, struct ns *stale);
