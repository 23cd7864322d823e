/* Looking up and listing names, through libfuse. */
#pragma once

#define FUSE_USE_VERSION 35
#include <fuse_lowlevel.h>

extern const struct fuse_lowlevel_ops name_operations;
