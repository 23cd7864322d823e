/* The byte stream below the PDUs. It has one send and one receive under way at most. */
#pragma once

#include <sys/uio.h>

#include "transport/transport.h"
#include "util/message.h"

struct stream {
	const struct stream_ops *ops;
	void *owner;
	/* 0 once all is sent, or a negative errno. */
	void (*sent)(void *owner, int result);
	/* A count of bytes, 0 at the end of the stream, or a negative errno. */
	void (*received)(void *owner, int result);
};

struct stream_ops {
	/* The vector belongs to the stream, which may alter it, until the callback. */
	void (*send)(struct stream *stream, struct iovec *vector, size_t count);
	void (*receive)(struct stream *stream, struct iovec *vector, size_t count);
	/* In a fiber: ends both operations without callbacks and frees the stream. */
	void (*close)(struct stream *stream);
};

/* Dials the connection's endpoint, in a fiber. On an error the connection has failed. */
int socket_stream_open(struct connection *connection, uint64_t deadline, struct stream **stream);
