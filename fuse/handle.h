/* Open files and directories. Those that the kernel never releases end with the file system. */
#pragma once

#include "fuse/types.h"

/* Returns NULL without memory. */
struct handle *handle_create(struct fs *fs);
void handle_destroy(struct fs *fs, struct handle *handle);
