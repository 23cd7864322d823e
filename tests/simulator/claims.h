/*
 * Two hosts share a disk by taking turns. One takes a block over as soon as the other's write has
 * returned. After an error it waits for that host to write the block with success, or to unmount.
 */
#pragma once

#include "tests/virtual/target/disk.h"
#include "util/extent.h"

void claims_begin(void);

/* Returns false, and takes nothing, if the other host has any of the blocks. */
bool claim_take(const struct disk *disk, unsigned host, struct extent range);

/* @began is a tick, and @done_to is how far the write succeeded. */
void claim_return(const struct disk *disk, struct extent range, uint64_t began, uint64_t done_to);

/* Nothing that the host has sent can land any more. */
void claims_forget(unsigned host);
