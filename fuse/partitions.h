/* fs.h has the functions that show a table's partitions. */
#pragma once

#include "fuse/types.h"

/* Under the tree's mutex. It has no names yet. @record may be NULL. NULL without memory. */
struct device *partition_create(struct device *whole, unsigned number, uint64_t start,
				uint64_t size, struct kept_partition *record);
