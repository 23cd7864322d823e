/* A request for any range of a namespace's bytes. This much of the folder is the host's interface.
 */
#pragma once

#include "util/base.h"

struct ns;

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

	/* Once set, and followed by a kick, it fails with -EINTR instead of waiting for a path. */
	atomic_bool cancelled;

	/* 0 or a negative errno: all of it is done, or it has failed. */
	void (*done)(struct block_request *request, int result);

	bool reports_loss; /* for done(): the result is the very failure that was entered as a loss
			    */
};
