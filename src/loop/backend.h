/* What io_uring, epoll or a simulator provides to a loop. */
#pragma once

#include "loop/loop.h"

struct backend {
	const struct backend_ops *ops;
	uint64_t now; /* set by wait(), before it completes anything */
};

struct backend_ops {
	const char *name;
	int (*create)(struct backend **backend);
	void (*destroy)(struct backend *backend);
	void (*submit)(struct backend *backend, struct loop_io *io);
	void (*cancel)(struct backend *backend, struct loop_io *io);
	void (*forget)(struct backend *backend, int fd);
	/* Starts what was submitted, waits up to @timeout, and counts what has ended. */
	unsigned (*wait)(struct backend *backend, uint64_t timeout);
};

extern const struct backend_ops uring_backend;
extern const struct backend_ops epoll_backend;

static inline void backend_complete(struct loop_io *io, int result)
{
	io->busy = false;
	io->done(io, result);
}
