/*
 * The end-of-data mark. dd truncates and expects the rest of a disk to stay; cp truncates and
 * expects the holes that it skips to read as zeros. So truncating only sets a mark, and when a
 * writer goes beyond it, the gap is zeroed first. A mark covers every writer that the file has.
 */
#pragma once

#include "fuse/process.h"

struct device;
struct handle;
struct request;

enum mark_kind {
	MARK_NONE,
	MARK_OF_HANDLE, /* it ends when the one writable handle closes */
	MARK_OF_PROCESS /* it has outlived its handle: qemu-img truncates, closes and reopens */
};

/* Under the device's mutex, which the functions below take. */
struct mark {
	_Atomic enum mark_kind kind;
	uint64_t offset;
	struct process process; /* the last to truncate or write */
	bool from_ftruncate;
	bool gap_failed;

	uint64_t in_use_until; /* its process is at work, and may be about to seek to the end */
	bool is_kernels_size;
};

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

/* Whether the mark would become @thread's process's, if its handle turned out to be closed. */
bool mark_awaits_release(struct device *device, uint32_t thread);

void mark_add_writer(struct handle *handle, uint64_t now);
void mark_remove_handle(struct handle *handle);

/* The size for GETATTR, which carries a handle for lseek() and read() but not for fstat(). */
struct size_view mark_size_for(struct device *device, uint32_t thread, bool with_handle,
			       uint64_t now);
uint64_t mark_size_after_truncating(struct device *device, uint64_t new_end);

/* Where a read that bypasses the page cache finds the end of the file. */
uint64_t mark_end_of_reading(struct device *device, uint32_t thread);
