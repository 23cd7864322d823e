/* A request for any range of a namespace's bytes. This much of the folder is the host's interface.
 */
#pragma once

#include "loop/loop.h"

struct kept_blame;
struct kept_debt;
struct ns;
struct worker;

enum block_op {
	BLOCK_READ,
	BLOCK_WRITE,
	BLOCK_FLUSH,
	BLOCK_DRAIN /* with --exclusive: waits for the writes that are behind, and flushes nothing
		     */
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
	/*
	 * Its caller will not ask for the zeros again, so a successor of ours must write them. If
	 * they fail, done() comes while that still holds.
	 */
	bool owes_zeros;
	struct kept_blame *blame; /* optional; at work while one of its commands is */

	/* Once set, and followed by a kick, it fails with -EINTR instead of waiting for a path. */
	atomic_bool cancelled;

	/* 0 or a negative errno: all of it is done, or it has failed. */
	void (*done)(struct block_request *request, int result);

	/* For done(): the result is the very failure that was entered as a loss. */
	bool reports_loss;
	uint64_t losses_before; /* the host's own: the namespace's count at submission */

	/* Optional: the pool's block that has @data. A write may take it over, and then clears
	 * this. */
	void *buffer;
	size_t buffer_size;

	struct kept_debt *debt; /* NULL, unless a successor is paying it */

	/* The rest is for src/exclusive. */
	struct {
		struct worker *worker;
		struct loop_task task;
		struct list link;
		uint64_t moment;
		void (*done)(struct block_request *request, int result);
	} own;
};
