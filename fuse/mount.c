/* Mounting through libfuse. Whoever does it need not be the one that serves. */
#include <fcntl.h>
#include <poll.h>
#include <unistd.h>

#include "fuse/session.h"

int fs_check_device(struct error *error)
{
	int fd = open("/dev/fuse", O_RDWR | O_CLOEXEC);

	if (fd >= 0) {
		close(fd);
		return 0;
	}
	if (errno == ENOENT || errno == ENODEV || errno == ENXIO)
		return error_set(error, -ENODEV,
				 "there is no /dev/fuse; run 'modprobe fuse', or start the "
				 "container with '--device /dev/fuse'");
	return error_set(error, -errno,
			 "cannot open /dev/fuse: %s; it needs mode 0666, and a container needs "
			 "'--device /dev/fuse'",
			 strerror(errno));
}

int fs_mount(const struct fs_options *options, struct fs_mounting *mounting, struct error *error)
{
	struct fuse_session *session = session_create_for(options, NULL, error);

	if (!session)
		return error->code;
	if (fuse_session_mount(session, options->mountpoint) != 0) {
		error_format(error, -EPERM,
			     "cannot mount on %s%s%s; without root this needs fusermount3 "
			     "(package fuse3) and a mount point that you own, and in a "
			     "container CAP_SYS_ADMIN; or try 'nvmefuse run'",
			     text_escape(options->mountpoint).string,
			     *session_complaint() ? ": " : "", session_complaint());
		fuse_session_destroy(session);
		return error->code;
	}
	*mounting = (struct fs_mounting){ session, fuse_session_fd(session) };
	fcntl(mounting->fd, F_SETFD, FD_CLOEXEC);
	return 0;
}

bool fs_device_is_connected(int fd)
{
	struct pollfd ended = { .fd = fd };

	return poll(&ended, 1, 0) == 0;
}

/*
 * libfuse would unmount whatever is at the path by now, unless its descriptor reports an error.
 * A pipe with no reader does.
 */
void fs_let_go(struct fs_mounting *mounting)
{
	int ends[2];

	if (pipe2(ends, O_CLOEXEC) == 0) {
		close(ends[0]);
		if (dup3(ends[1], mounting->fd, O_CLOEXEC) >= 0)
			fuse_session_unmount(mounting->session);
		close(ends[1]);
	}
	fuse_session_destroy(mounting->session);
	mounting->session = NULL;
}
