#include "daemon/lender.h"

#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <sys/un.h>
#include <unistd.h>

#include "util/descriptors.h"
#include "util/text.h"

#define FUSE_DEVICE makedev(10, 229)
#define PATIENCE_SECONDS 20

bool is_fuse_device(int fd)
{
	struct stat attributes;

	return fstat(fd, &attributes) == 0 && S_ISCHR(attributes.st_mode) &&
	       attributes.st_rdev == FUSE_DEVICE;
}

/* The bytes that come with it name the volume, which we have no use for. */
static int receive_device(int connection, struct error *error)
{
	char ignored[4096];
	struct iovec bytes = { ignored, sizeof(ignored) };
	struct descriptors passed;

	if (descriptors_receive(connection, bytes, 1, &passed, 0) < 0)
		return errno == EAGAIN ? error_set(error, -ETIMEDOUT, "none came within %d s",
						   PATIENCE_SECONDS)
				       : error_from_errno(error, "cannot read");
	if (!passed.count)
		return error_set(error, -EPROTO, "its helper sent none; see that one's log");
	if (is_fuse_device(passed.fds[0]))
		return passed.fds[0];
	close(passed.fds[0]);
	return error_set(error, -EPROTO, "its helper sent one of another file");
}

int lender_ask(const char *socket_path, struct error *error)
{
	struct sockaddr_un address = { .sun_family = AF_UNIX };
	struct timeval patience = { .tv_sec = PATIENCE_SECONDS };
	int connection = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
	int rc;

	if (connection < 0)
		return error_from_errno(error, "cannot make a socket");
	setsockopt(connection, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof(patience));
	setsockopt(connection, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof(patience));
	if (!text_copy(address.sun_path, sizeof(address.sun_path), socket_path))
		rc = error_set(error, -ENAMETOOLONG, "its path is too long for a socket's");
	else if (connect(connection, (struct sockaddr *)&address, sizeof(address)) < 0)
		rc = error_from_errno(error, "cannot connect");
	else
		rc = receive_device(connection, error);
	close(connection);
	if (rc < 0)
		error_prefix(error, "cannot get a descriptor of /dev/fuse from the socket %s: ",
			     text_escape(socket_path).string);
	return rc;
}
