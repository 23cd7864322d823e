/* What mount and run share: from the operands to files that work. */
#pragma once

#include "cli/mount/options.h"
#include "daemon/child.h"
#include "daemon/server.h"
#include "report/json.h"

/* Both return an exit status. This does all that can be refused without the network. */
int mounting_check(struct arguments *arguments, struct server *server);

/* Connects and mounts. After a success server_end() follows, and the caller frees @listing. */
int mounting_start(struct arguments *arguments, struct server *server, json_object **listing);

/*
 * Between those two. This process becomes the keeper, and the call returns in the first server;
 * unless there is to be no keeper. @ready and @child are as in struct keeper.
 */
int mounting_split(struct arguments *arguments, struct server *server, int ready,
		   struct child *child);

/* The whole life of a successor that has greeted its keeper. */
int mounting_take_over(struct arguments *arguments, struct server *server);
