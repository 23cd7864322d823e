/* Namespaces come and go as files with links to them. fs.h has the functions for that. */
#pragma once

#include "fuse/types.h"

/* Under the tree's mutex. The second makes one if need be, and returns NULL without memory. */
struct device *device_find(struct fs *fs, struct ns *ns);
struct device *device_for(struct fs *fs, struct ns *ns);

/* For one that is zeroed. @record may be NULL. */
void device_init(struct device *device, struct fs *fs, struct ns *ns, struct kept_file *record);

/* Under the tree's mutex too: these take one name away, or all. */
void device_remove_name(struct fs *fs, struct node *node);
void device_unname(struct device *device);

void devices_destroy(struct fs *fs);
