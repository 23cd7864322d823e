/* A file system without the mounting: what fs_create() and fs_mount() do on any kernel. */
#pragma once

#include "fuse/fs.h"
#include "fuse/kernel.h"

/* fs_destroy() ends it. */
int fs_create_on(const struct kernel *kernel, struct host *host, const struct fs_options *options,
		 struct fs **fs, struct error *error);

/* Serves the requests that the world reads from @fd. FUSE_INIT has been answered already. */
int fs_serve(struct fs *fs, int fd, struct error *error);
