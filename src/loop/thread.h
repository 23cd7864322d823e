/* Loops of the real world: on io_uring or epoll, each with a thread of its own. */
#pragma once

#include "loop/loop.h"

/* For the calling thread. */
int loop_create(enum loop_kind kind, struct loop **loop, struct error *error);

/* Runs a new loop on a new thread, with signals blocked. */
int loop_spawn(enum loop_kind kind, const char *name, struct loop **loop, struct error *error);

/* Stops a spawned loop once its posted tasks have run. It can still be destroyed afterwards. */
void loop_join(struct loop *loop);
