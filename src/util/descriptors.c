#include "util/descriptors.h"

#include <string.h>
#include <sys/socket.h>

#include "util/invariant.h"

union control {
	struct cmsghdr header;
	char bytes[CMSG_SPACE(MAX_PASSED_DESCRIPTORS * sizeof(int))];
};

ssize_t descriptors_send(int socket, struct iovec bytes, const struct descriptors *descriptors,
			 int flags)
{
	size_t size = descriptors->count * sizeof(int);
	union control control = { 0 };
	struct msghdr message = { .msg_iov = &bytes,
				  .msg_iovlen = 1,
				  .msg_control = size ? &control : NULL,
				  .msg_controllen = size ? CMSG_SPACE(size) : 0 };

	assert(descriptors->count <= MAX_PASSED_DESCRIPTORS);
	control.header.cmsg_len = CMSG_LEN(size);
	control.header.cmsg_level = SOL_SOCKET;
	control.header.cmsg_type = SCM_RIGHTS;
	memcpy(CMSG_DATA(&control.header), descriptors->fds, size);
	return sendmsg(socket, &message, flags | MSG_NOSIGNAL);
}

ssize_t descriptors_receive(int socket, struct iovec bytes, size_t wanted,
			    struct descriptors *descriptors, int flags)
{
	union control control = { 0 };
	struct msghdr message = { .msg_iov = &bytes,
				  .msg_iovlen = 1,
				  .msg_control = &control,
				  .msg_controllen = CMSG_LEN(wanted * sizeof(int)) };
	ssize_t size;

	assert(wanted <= MAX_PASSED_DESCRIPTORS);
	size = recvmsg(socket, &message, flags | MSG_CMSG_CLOEXEC);
	descriptors->count = 0;
	if (size < 0 || control.header.cmsg_type != SCM_RIGHTS)
		return size;
	descriptors->count = (control.header.cmsg_len - CMSG_LEN(0)) / sizeof(int);
	memcpy(descriptors->fds, CMSG_DATA(&control.header), descriptors->count * sizeof(int));
	return size;
}
