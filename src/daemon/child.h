/* The command that run starts. It is forked early, to inherit nothing of the mount's process. */
#pragma once

#include <sys/types.h>

#include "util/error.h"

struct child {
	pid_t pid;
	int gate;
};

/* Before there is any thread. The child waits for one of the other two. */
int child_prepare(struct child *child, char **program, struct error *error);
void child_dismiss(struct child *child);

/* Lets it start, passes signals on until it ends, and returns its status as a shell would. */
int child_run(struct child *child);
