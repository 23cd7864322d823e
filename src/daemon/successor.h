/* A server that a keeper has started to follow another. Its failures end the process. */
#pragma once

#include "daemon/server.h"

/* Gets the state, and in place of this process's words those that the mount was started with. */
void successor_greet(struct server *server, int *argc, char ***argv);

/* Gives @options the identity that the mount has had, wherever that came from. */
void successor_recall_identity(const struct server *server, struct options *options);

/* With a host that is only created. Once it returns, the files work. */
void successor_take_over(struct server *server, const struct target *targets, size_t count);

/* Tells the keeper why, and leaves the state as it is. */
_Noreturn void successor_fail(const struct server *server, const struct error *error);
