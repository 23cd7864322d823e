/* OPEN and RELEASE. They bypass libfuse, whose 3.14 cannot ask for parallel direct writes. */
#pragma once

#include "fuse/types.h"

void serve_open(struct channel *channel, const struct fuse_in_header *header);
void serve_release(struct channel *channel, const struct fuse_in_header *header);
