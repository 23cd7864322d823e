/* The byte stream below the PDUs. It has one send and one receive under way at most. */
#pragma once

#include <sys/uio.h>

#include "transport/transport.h"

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

/* Dials the link's endpoint, in a fiber. On an error the link has failed. */
int socket_stream_open(struct link *link, uint64_t deadline, struct stream **stream);

/* Drops @count bytes from the front of a message. */
static inline void message_advance(struct msghdr *message, size_t count)
{
	while (message->msg_iovlen && count >= message->msg_iov->iov_len) {
		count -= message->msg_iov->iov_len;
		message->msg_iov++;
		message->msg_iovlen--;
	}
	if (message->msg_iovlen) {
		message->msg_iov->iov_base = (char *)message->msg_iov->iov_base + count;
		message->msg_iov->iov_len -= count;
	}
}
