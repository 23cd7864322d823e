/* FUSE's messages, and the limit that we set on them. */
#pragma once

#include <linux/fuse.h>

#include "util/base.h"

#define MAX_REQUEST_DATA MIB
