/*
 * How status, umount and the like reach a mount's server: an abstract socket named after the
 * mount's device number. It needs no file, and works while the mount does not. A client sends one
 * byte, and reads the answer to its end.
 */
#pragma once

#include "daemon/mountpoint.h"

enum control_request {
	CONTROL_STATUS = 's',  /* the answer is the status as JSON */
	CONTROL_USAGE = 'u',   /* the numbers of struct fs_usage, in decimal */
	CONTROL_RESCAN = 'r',  /* CONTROL_CLEAN, or what could not be read */
	CONTROL_RESTART = 'h', /* CONTROL_CLEAN once the new server serves, or why it does not */
	CONTROL_AWAIT = 'w',   /* when the mount has ended: CONTROL_CLEAN, or what was lost */
	CONTROL_FORCE = 'f',   /* the same, and it ends now */
	/* Only after CONTROL_AWAIT, on its connection: by now the name may be another mount's. */
	CONTROL_END = 'e',
};

#define CONTROL_CLEAN "clean"

/* These return a descriptor or a negative errno. Each side accepts only its own user and root. */
int control_listen(const struct mountpoint *mountpoint, struct error *error);
int control_accept(int listener);
int control_request(const struct mountpoint *mountpoint, enum control_request request,
		    struct error *error);

bool control_is_listening(const struct mountpoint *mountpoint);

/*
 * Keeps our other processes from unmounting it until the result, if not negative, is closed. Anyone
 * can take that name, so after a second it goes on without.
 */
int control_await_turn(const struct mountpoint *mountpoint);

/* Reads to the end and closes. Returns text to free, or NULL after @timeout of silence. */
char *control_read_answer(int fd, uint64_t timeout);
