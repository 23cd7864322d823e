/* As much of the kernel as a file system sees: /dev/fuse and the courier. It caches nothing. */
#pragma once

#include "fuse/kernel.h"
#include "fuse/protocol.h"
#include "tests/virtual/backend.h"
#include "util/list.h"

/* A request. The caller sets all but the header's length and unique. */
struct call {
	struct fuse_in_header header;
	union {
		struct fuse_open_in open;
		struct fuse_release_in release;
		struct fuse_read_in read;
		struct fuse_write_in write;
		struct fuse_fallocate_in fallocate;
		struct fuse_fsync_in fsync;
		struct fuse_flush_in flush;
		struct fuse_getattr_in getattr;
		struct fuse_setattr_in setattr;
	};
	size_t size; /* of that */
	const void *data;
	size_t data_size;

	/* Called once. -ENOTCONN means that the mount ended without having read it. */
	void (*answered)(struct call *call, int error, const void *body, size_t size);

	struct list link;
	bool wants_interrupt;
	bool was_interrupted;
	unsigned resendings;
};

struct fuse_connection {
	struct virtual_device device;
	int fd;
	uint64_t unique;
	struct list unread;
	struct list unanswered;
	bool has_no_server;
	unsigned most_resendings; /* of any call */

	struct virtual_device courier;
	int courier_fd;
	struct list orders;
	struct list receipts;
};

/* For fs_create_on(). The options' context must be the connection. */
extern const struct kernel simulated_kernel;

void connection_open(struct fuse_connection *connection);

/* After fs_destroy(). */
void connection_close(struct fuse_connection *connection);

/* Nothing is read or answered from the first to the second. */
void connection_lose_server(struct fuse_connection *connection);

/* What was read comes again, in any order. Unless it @resends, reads and writes fail instead. */
void connection_find_server(struct fuse_connection *connection, bool resends);

void call_send(struct fuse_connection *connection, struct call *call);
void call_interrupt(struct fuse_connection *connection, struct call *call);
