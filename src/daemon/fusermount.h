/* Unmounting for those who may not do it themselves. */
#pragma once

#include <stdbool.h>

#include "util/error.h"

/* Returns -EBUSY if the mount is in use. */
int fusermount_unmount(const char *path, bool lazy, struct error *error);
