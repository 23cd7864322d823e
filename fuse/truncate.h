/* A SETATTR that truncates. What that does is in mark.c. */
#pragma once

#include "fuse/types.h"

void serve_truncate(struct channel *channel, const struct fuse_in_header *header,
		    struct device *device);
