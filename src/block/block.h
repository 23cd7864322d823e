/* A namespace as an array of bytes. Any range can be read, written or zeroed. */
#pragma once

#include "block/request.h"
#include "runtime/worker.h"

/* As host_submit(). */
int block_submit(struct worker *worker, struct block_request *request);
