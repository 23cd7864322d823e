/*
 * The kernel's cached pages of a file. Even without --cache it has some, for mappings and splice.
 * They must not go on showing what we have overwritten behind the kernel's back.
 */
#pragma once

#include "fuse/types.h"

/* The kernel may now have pages up to @end. */
void pages_may_exist(struct device *device, uint64_t end);
bool pages_may_be_dirty(struct device *device, uint64_t from);

/* Ends with the request's answer_write(), once no page shows what was there before. */
void pages_after_write(struct request *request, int result);
