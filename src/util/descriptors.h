/* Passing descriptors over a Unix socket. Both calls return as sendmsg() and recvmsg() do. */
#pragma once

#include <sys/types.h>
#include <sys/uio.h>

#define MAX_PASSED_DESCRIPTORS 4

struct descriptors {
	int fds[MAX_PASSED_DESCRIPTORS];
	size_t count;
};

ssize_t descriptors_send(int socket, struct iovec bytes, const struct descriptors *descriptors,
			 int flags);

/* The kernel closes those beyond the `wanted`. Ours are closed on exec. */
ssize_t descriptors_receive(int socket, struct iovec bytes, size_t wanted,
			    struct descriptors *descriptors, int flags);
