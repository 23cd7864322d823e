/* GETATTR and SETATTR. */
#pragma once

#include "fuse/types.h"

void serve_getattr(struct channel *channel, const struct fuse_in_header *header);
void serve_setattr(struct channel *channel, const struct fuse_in_header *header);
