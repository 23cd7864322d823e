/* Hands each request to the file that serves its kind, and leaves the names to libfuse. */
#pragma once

#include "fuse/types.h"

/* @header is in the channel's inbox. */
void dispatch(struct channel *channel, struct fuse_in_header *header);
