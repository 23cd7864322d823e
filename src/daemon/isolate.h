/* A mount namespace of our own, so that only this process and its children see its mount. */
#pragma once

#include "util/error.h"

/* Before there is any thread. */
int isolate_mounts(struct error *error);
