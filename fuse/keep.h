/* Names and files in the kept state. Each does nothing if the mount keeps none. */
#pragma once

#include "fuse/types.h"

/* Under the tree's mutex: the nodes that are new, and which of @device's have their names. */
void names_keep(struct fs *fs, const struct device *device);

/* Under that too. Returns a new record, or NULL. */
struct kept_partition *partition_keep(const struct device *whole,
				      const struct partition_names *partition);

/* Under the device's mutex: its mark and its attributes. */
void file_keep(struct device *device);
