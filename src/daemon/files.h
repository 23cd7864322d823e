/* Which files a mount has, what they are called, and how their I/O ends. */
#pragma once

#include "fuse/fs.h"

/* Enough for a target that works to finish and flush. */
#define FORCE_PATIENCE (2 * SECOND)

/* Gives each namespace a file, now and as they come, change and go. */
int files_follow_host(struct fs *fs, struct host *host, struct error *error);

/* The same, for a watcher that has more to do. */
int files_follow_namespace(void *fs, struct ns *ns, enum ns_event event);

/* Writes pages out and closes the host. It fails unless all is on the medium. @fs may be NULL. */
int files_close(struct fs *fs, struct host *host, struct error *error);
