#pragma once

#include <sys/socket.h>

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
