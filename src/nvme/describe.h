#pragma once

#include "nvme/wire.h"
#include "util/text.h"

/* "Read, namespace 1, 8 blocks at 2048". Never any of its data. */
struct text sqe_describe(const struct sqe *sqe, bool io_queue);
