/* The end-of-data mark, which mark.c explains. These functions take the device's mutex. */
#pragma once

#include "fuse/types.h"

/* The kernel keeps one size for all processes. A private one is for the caller of stat() alone. */
struct size_view {
	uint64_t size;
	bool is_private;
	bool may_wait; /* it need not be private, if the mark's process has a pause first */
};

/* How long such a pause is. */
#define MARK_PAUSE (20 * MILLISECOND)

/* Sets the mark at block.offset and submits the request. -EBUSY if another writer is there. */
int mark_truncate(struct request *request, bool is_ftruncate);

/* Submits a write, after any gap between the mark and it. @extends moves the mark. */
int mark_submit_write(struct request *request, bool extends);

/* The mark has moved on, so a later success would pass old data off as zeros. */
void mark_gap_failed(struct request *request);

/* The same, if the mark has moved on for this write. */
void mark_write_failed(struct request *request);

/* The same for one that we refuse unread, and that an earlier server may have begun. */
void mark_request_refused(struct fs *fs, const struct fuse_in_header *header);

/* The same for a gap that was owed, whose request we do not know. */
void mark_owed_gap_failed(struct device *device);
bool mark_has_failed(struct request *request);

/* Whether the mark would become @thread's process's, if its handle turned out to be closed. */
bool mark_awaits_release(struct device *device, uint32_t thread);

void mark_add_handle(struct handle *handle, uint64_t now);
void mark_remove_handle(struct handle *handle);

/* The size for GETATTR, which carries a handle for lseek() and read() but not for fstat(). */
struct size_view mark_size_for(struct device *device, uint32_t thread, bool with_handle,
			       uint64_t now);

/* The size in the reply to a truncation. Only a smaller one discards dirty pages beyond it. */
uint64_t mark_size_after_truncating(struct device *device, uint64_t new_end, bool discards_pages);

/* Where a read that bypasses the page cache finds the end of the file. */
uint64_t mark_end_of_reading(struct device *device, uint32_t thread);

/* Once nothing else uses the device. */
void mark_destroy(struct device *device);
