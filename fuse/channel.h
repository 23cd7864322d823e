/* Each worker drains /dev/fuse, and starts what it finds. */
#pragma once

#include "fuse/types.h"

int channels_start(struct fs *fs, struct error *error);
void channels_stop(struct fs *fs);

/* Returns once every worker has dealt with what it has read so far. */
void channels_catch_up(struct fs *fs);

/* Stops reading, and returns whether all that was read is answered within @patience. */
bool channels_pause(struct fs *fs, uint64_t patience);
void channels_resume(struct fs *fs);
