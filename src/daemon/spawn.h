/* A keeper's servers, as processes. Each is killed when the keeper is. */
#pragma once

#include <limits.h>
#include <sys/types.h>

#include "util/error.h"

/* Zeroed, there is none. */
struct server_process {
	pid_t pid;
	int socket;
	uint64_t started;
	int program;	      /* a descriptor of it, once it has said that it is prepared */
	struct error failure; /* if it has said why it ends */
};

/* The first server is a copy of the keeper. It returns with no pid, and its end of the socket. */
int spawn_copy(struct server_process *process, struct error *error);

/* Runs the program at @path, or without one that of @descriptor. */
int spawn_successor(struct server_process *process, const char *path, int descriptor,
		    const char *mountpoint, struct error *error);

/* Says how it ended, as in "it was killed by a signal: Killed". */
void spawn_describe_end(const struct server_process *process, int status, struct error *error);

/* Kills it if it runs, and zeroes it. */
void spawn_dismiss(struct server_process *process);

/* By the name under which we were started, so that a link that is moved to a new build counts. */
void find_installed_program(char path[PATH_MAX]);

/* This very build, whatever becomes of its name. Returns 0 if it cannot be had. */
int open_own_program(void);

/* Then the kernel knows only the loader as our program, and no successor can be started. */
bool was_started_by_loader(void);
