/* Namespaces come and go as files with links to them. fs.h has the functions for that. */
#pragma once

#include "fuse/types.h"

/* Under the tree's mutex. The second makes one if need be, and returns NULL without memory. */
struct device *device_find(struct fs *fs, struct ns *ns);
struct device *device_for(struct fs *fs, struct ns *ns);

void devices_destroy(struct fs *fs);
