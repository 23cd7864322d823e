/* READ, WRITE, FSYNC, FLUSH and FALLOCATE, as requests to the block layer. */
#pragma once

#include "fuse/types.h"

void serve_read(struct channel *channel, const struct fuse_in_header *header);
void serve_write(struct channel *channel, const struct fuse_in_header *header);
void serve_fsync(struct channel *channel, const struct fuse_in_header *header);
void serve_flush(struct channel *channel, const struct fuse_in_header *header);
void serve_fallocate(struct channel *channel, const struct fuse_in_header *header);

/* Makes it a write. @answer follows when that is done and the kernel's pages agree with it. */
void io_prepare_write(struct request *request, void (*answer)(struct request *request, int result));
