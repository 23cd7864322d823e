/*
 * Open files and directories. The kernel knows one by its fh, which is a place in a table and a
 * serial number, and so means the same to a successor. Those that the kernel never releases end
 * with the file system.
 */
#pragma once

#include "fuse/types.h"

/* Returns NULL without memory, or with too many open. */
struct handle *handle_create(struct fs *fs);

/* Makes it @device's, and gives it a place in the kept state. It counts from mark_add_handle(). */
void handle_attach(struct handle *handle, struct device *device);

/* One that the server before us has kept. NULL without memory. */
struct handle *handle_restore(struct fs *fs, struct kept_handle *kept, struct device *device);

/* NULL if it is released, or was a directory or .status that an earlier server opened. */
struct handle *handle_of(struct fs *fs, uint64_t fh);

/* The one that an earlier server has made for this very OPEN, or NULL. */
struct handle *handle_made_for(struct fs *fs, uint64_t unique);

void handle_destroy(struct fs *fs, struct handle *handle);
void handles_destroy(struct fs *fs);

static inline uint32_t place_of_handle(uint64_t fh)
{
	return fh % MAX_HANDLES;
}
