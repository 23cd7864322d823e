/* The command that run starts. It is forked early, to inherit nothing of the mount's process. */
#pragma once

#include <signal.h>
#include <sys/types.h>

#include "util/error.h"

struct child {
	pid_t pid;
	int gate;
	bool has_run;
	bool is_running;
	int status; /* as a shell has it, once it has ended */
};

/* Before there is any thread. The child waits for one of the other two. */
int child_prepare(struct child *child, char **program, struct error *error);
void child_dismiss(struct child *child);

/* Lets it start, passes signals on until it ends, and returns its status as a shell would. */
int child_run(struct child *child);

/* The steps of child_run(), for a keeper, which has other things to wait for too. */
void child_add_signals(sigset_t *set);
void child_start(struct child *child);
void child_pass_on(const struct child *child, int number, int code);
bool child_has_ended(struct child *child, pid_t pid, int status);
