/* FUSE's messages, and the limit that we set on them. */
#pragma once

#include <linux/fuse.h>

#include "util/base.h"

#define MAX_REQUEST_DATA MIB

/* Newer than Debian 12's headers. It is set in a request that is sent again, and in its answer. */
#define UNIQUE_RESENT (UINT64_C(1) << 63)
