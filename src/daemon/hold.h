/* The mount itself, and its socket's name. The keeper holds them, or else the one server does. */
#pragma once

#include "daemon/mountpoint.h"
#include "fuse/fs.h"

struct hold {
	struct mountpoint mountpoint;
	struct fs_mounting mounting;
	int listener; /* 0 if there is none */
};

int hold_mount(struct hold *hold, const struct fs_options *options, struct error *error);

/* The name is free for the next mount as soon as the device number is. */
void hold_close_listener(struct hold *hold);

/*
 * Unmounts if the mount is still ours, and lets go. Unless it @is_served, callers are freed first,
 * since unmounting could wait for an answer.
 */
void hold_release(struct hold *hold, bool is_served);
