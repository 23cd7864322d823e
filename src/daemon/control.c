#include "daemon/control.h"

#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/sysmacros.h>
#include <sys/un.h>
#include <unistd.h>

#include "util/text.h"
#include "util/text_file.h"

/* A device number is reused at once, perhaps before its last owner has seen the unmount. */
#define BIND_ATTEMPTS 100
#define BIND_PAUSE_US 10000

#define DEFAULT_OVERFLOW_UID 65534

static socklen_t name_socket(const struct mountpoint *mountpoint, const char *suffix,
			     struct sockaddr_un *address)
{
	int length;

	*address = (struct sockaddr_un){ .sun_family = AF_UNIX };
	length = sprintf(address->sun_path + 1, "nvmefuse/%u:%u%s", major(mountpoint->device),
			 minor(mountpoint->device), suffix);
	return (socklen_t)(offsetof(struct sockaddr_un, sun_path) + 1 + (size_t)length);
}

/* What a user namespace shows for every user that it has no ID for. */
static uid_t overflow_uid(void)
{
	struct error error;
	char text[16];
	uint64_t uid;

	if (text_file_read_value("/proc/sys/kernel/overflowuid", text, sizeof(text), &error) ||
	    !text_to_number(text, UINT32_MAX, &uid))
		return DEFAULT_OVERFLOW_UID;
	return (uid_t)uid;
}

static bool peer_is(int fd, uid_t uid)
{
	struct ucred peer;
	socklen_t size = sizeof(peer);

	if (getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &size) < 0)
		return false;
	/* Then a stranger looks like us. The right to signal goes by who it really is. */
	if (peer.uid == getuid() && peer.uid == overflow_uid())
		return peer.pid > 0 && kill(peer.pid, 0) == 0;
	return peer.uid == uid || peer.uid == 0;
}

static bool claim_name(int fd, const struct mountpoint *mountpoint, const char *suffix)
{
	struct sockaddr_un address;
	socklen_t length = name_socket(mountpoint, suffix, &address);

	for (int attempt = 0; attempt < BIND_ATTEMPTS; attempt++) {
		if (bind(fd, (struct sockaddr *)&address, length) == 0)
			return true;
		usleep(BIND_PAUSE_US);
	}
	return false;
}

int control_listen(const struct mountpoint *mountpoint, struct error *error)
{
	int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	int rc;

	if (fd >= 0 && claim_name(fd, mountpoint, "") && listen(fd, SOMAXCONN) == 0)
		return fd;
	rc = error_from_errno(error, "status and umount will not reach this mount");
	if (fd >= 0)
		close(fd);
	return rc;
}

int control_await_turn(const struct mountpoint *mountpoint)
{
	int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);

	if (fd >= 0)
		claim_name(fd, mountpoint, "/umount");
	return fd;
}

int control_accept(int listener)
{
	for (;;) {
		int fd = accept4(listener, NULL, NULL, SOCK_CLOEXEC);

		if (fd < 0)
			return -errno;
		if (peer_is(fd, getuid()))
			return fd;
		close(fd);
	}
}

static bool reach_owner(int fd, const struct mountpoint *mountpoint)
{
	struct sockaddr_un address;
	socklen_t length = name_socket(mountpoint, "", &address);

	return connect(fd, (struct sockaddr *)&address, length) == 0 &&
	       peer_is(fd, mountpoint->owner);
}

bool control_is_listening(const struct mountpoint *mountpoint)
{
	int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
	bool is_there = fd >= 0 && reach_owner(fd, mountpoint);

	if (fd >= 0)
		close(fd);
	return is_there;
}

int control_request(const struct mountpoint *mountpoint, enum control_request request,
		    struct error *error)
{
	int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
	char byte = (char)request;

	if (fd < 0)
		return error_from_errno(error, "cannot make a socket");
	if (getuid() && getuid() != mountpoint->owner) {
		close(fd);
		return error_set(error, -EACCES, "%s was mounted by another user",
				 text_escape(mountpoint->path).string);
	}
	if (reach_owner(fd, mountpoint) && send(fd, &byte, 1, MSG_NOSIGNAL) == 1)
		return fd;
	close(fd);
	return error_set(error, -ESRCH,
			 "the process behind %s has died, or is in another network namespace",
			 text_escape(mountpoint->path).string);
}

char *control_read_answer(int fd, uint64_t timeout)
{
	struct pollfd ready = { .fd = fd, .events = POLLIN };
	char *answer = NULL;
	size_t size;
	FILE *collected = open_memstream(&answer, &size);
	ssize_t count = -1;

	while (collected &&
	       poll(&ready, 1, timeout == NEVER ? -1 : (int)(timeout / MILLISECOND)) == 1) {
		char part[4096];

		count = read(fd, part, sizeof(part));
		/* So it ends if the other side has not read our last byte. */
		if (count < 0 && errno == ECONNRESET)
			count = 0;
		if (count <= 0)
			break;
		fwrite(part, 1, (size_t)count, collected);
	}
	close(fd);
	if (collected && fclose(collected) == 0 && count == 0)
		return answer;
	free(answer);
	return NULL;
}
