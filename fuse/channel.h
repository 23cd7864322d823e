/* Each worker drains /dev/fuse, starts what it finds, and leaves the names to libfuse. */
#pragma once

#include "fuse/types.h"

int channels_start(struct fs *fs, struct error *error);
void channels_stop(struct fs *fs);

/* Returns once every worker has dealt with what it has read so far. */
void channels_catch_up(struct fs *fs);
