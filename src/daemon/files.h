/* Which files a mount has, and what they are called. */
#pragma once

#include "fuse/fs.h"

/* Gives each namespace a file, now and as they come, change and go. */
void files_follow_host(struct fs *fs, struct host *host);
