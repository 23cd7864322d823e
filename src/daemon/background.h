/* Going to the background, once there is something to show for it. */
#pragma once

#include "util/error.h"

/*
 * Forks, before there is any thread or ring. Only the child returns, with a descriptor for
 * background_ready(). The parent exits 0 when that is called, or else as the child does.
 */
int background_fork(struct error *error);

/* Leaves the terminal, and lets the parent go. */
void background_ready(int fd);

/* The same for another process of ours, for which nobody waits. */
void background_detach(void);
