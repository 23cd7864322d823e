/*
 * What a keeper does. A server is killed in the middle of whatever it is doing: its state is copied
 * as it is then, and nothing that it says or sends counts any more. It is then ended in good order,
 * on the old copy, only so that its memory is freed.
 */
#pragma once

#include "tests/simulator/mount.h"

/* Gives a new mount its state, if the plan has a keeper; and frees that. */
void keeper_begin(struct mount *mount);
void keeper_end(struct mount *mount);

/* For the world, wherever the running server could die. */
void keeper_may_kill(unsigned owner);

/* Returns once the mount has a server again, if it was killed. */
void keeper_follow_crash(struct mount *mount);

/* As nvmefuse restart. */
void keeper_restart(struct mount *mount);

/* Set by each kill, for whoever sleeps meanwhile. */
extern bool keeper_is_needed;
