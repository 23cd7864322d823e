/*
 * Telling the kernel that what it has cached is out of date. A notice can wait for locks that only
 * our answers release, so the courier delivers it. The notifier's loop talks to the courier.
 */
#pragma once

#include "fuse/types.h"

void notices_start(struct fs *fs);
void notices_stop(struct fs *fs);
void notify_entry_gone(struct fs *fs, const struct node *node);
void notify_attributes(struct fs *fs, const struct device *device);

/* From 0 to 0 is all. If it returns true, any @done is posted to @loop afterwards. */
bool notify_drop_pages(const struct device *device, uint64_t start, uint64_t end, struct loop *loop,
		       struct loop_task *done);

/* Has the kernel ask for the size, @delay after the last such call. Under the device's mutex. */
void notify_size(struct device *device, uint64_t delay);

/* Call just before answering a GETATTR whose size the kernel must not take as everyone's. */
void notify_answer_is_private(const struct device *device);
