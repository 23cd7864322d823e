/*
 * What the files' logic needs of the kernel, besides the requests and replies that go through the
 * world. serve.c has the real table; a simulator gives its own to fs_create_on().
 */
#pragma once

#include <sys/uio.h>

#include "fuse/courier.h"
#include "fuse/process.h"
#include "fuse/protocol.h"

struct fs;

struct kernel {
	/* Answers a request that channel.c does not know: LOOKUP, READDIR and the like. */
	void (*serve_other)(struct fs *fs, struct fuse_in_header *header);
	bool (*is_connected)(const struct fs *fs);
	bool (*has_requests)(const struct fs *fs);
	/* As the world's read(), into two places. */
	ssize_t (*read_in_two)(const struct fs *fs, const struct iovec *places);

	/* Once nothing uses the descriptor any more, or if it was never served. */
	void (*disconnect)(struct fs *fs);

	/* Returns a descriptor that is LOOP_READABLE when there are receipts. */
	int (*connect_courier)(struct fs *fs);
	/* Returns false if the courier has died. */
	bool (*send_order)(struct fs *fs, const struct courier_order *order);
	/* Returns 0, -EAGAIN if there is none yet, or another error if the courier has died. */
	int (*take_receipt)(struct fs *fs, void **receipt);
	/* Does a dead courier's work. It may block. */
	void (*carry_out)(struct fs *fs, const struct courier_order *order);

	const struct process_ops *processes;
};
