/* A namespace as an array of bytes. Any range can be read, written or zeroed. */
#pragma once

#include "block/request.h"
#include "runtime/worker.h"

struct operation;

/* As host_submit(). */
int block_submit(struct worker *worker, struct block_request *request);

/* Why it would be refused, or 0. */
int block_check(const struct block_request *request);

/*
 * For a write whose caller has left. Even a failure waits its turn, and done() comes while it still
 * has its blocks, so nothing older or newer can come between. The first returns NULL without
 * memory.
 */
struct operation *block_reserve(struct worker *worker);
void block_unreserve(struct worker *worker, struct operation *reserved);
void block_submit_behind(struct worker *worker, struct block_request *request,
			 struct operation *reserved);
