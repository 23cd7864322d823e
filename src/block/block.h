/* A namespace as an array of bytes. Any range can be read, written or zeroed. */
#pragma once

#include "util/base.h"

struct ns;
struct worker;

enum block_op {
	BLOCK_READ,
	BLOCK_WRITE,
	BLOCK_FLUSH
};

/* A write covers @zeros zero bytes from @offset, and then the @length bytes at @data. */
struct block_request {
	enum block_op op;
	struct ns *ns;
	uint64_t offset;
	uint64_t zeros;
	size_t length;
	void *data;
	bool durable;	 /* on the medium before it completes */
	bool deallocate; /* the zeros may give their space back */

	/* Once set, and followed by host_kick(), it fails with -EINTR instead of waiting for a
	 * path. */
	atomic_bool cancelled;

	bool reports_loss; /* for block_result_with_losses() */

	/* 0 or a negative errno: all of it is done, or it has failed. */
	void (*done)(struct block_request *request, int result);
};

/*
 * On the worker's thread, as is done(), which never runs inside this call. Returns an error only
 * if done() will not follow. Writes that share a block take effect in the order of these calls.
 */
int block_submit(struct worker *worker, struct block_request *request);

/*
 * Whoever asks for flushes and durable writes keeps a count of the losses that it has seen, which
 * starts from this. So it hears once of each later loss, and of any that nobody has heard of yet.
 */
uint64_t block_device_losses_reported(const struct ns *ns);

/* In done(): the result for a caller who has seen *@seen. */
int block_result_with_losses(const struct block_request *request, int result,
			     _Atomic uint64_t *seen);

uint64_t block_device_size(const struct ns *ns);
uint32_t block_device_block_size(const struct ns *ns);
bool block_device_read_only(const struct ns *ns);

/* 0 while it exists, then -ENODEV, or -ESTALE once another namespace has taken its place. */
int block_device_check(const struct ns *ns);
