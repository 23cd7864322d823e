#include "fuse/courier.h"

#include <fcntl.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <sys/wait.h>
#include <unistd.h>

#include "fuse/protocol.h"
#include "util/descriptors.h"

#define SOCKET STDIN_FILENO
#define LIFELINE STDOUT_FILENO
#define REQUEST_SIZE (MAX_REQUEST_DATA + 4 * KIB)
#define REFUSALS_AT_ONCE 256
#define REFUSAL_PAUSE_MS 10

/* These exist only in the courier. */
static int device = -1;
static atomic_uint notices_under_way;
static atomic_uint orders_under_way; /* which includes their stat() */

static void write_message(int fd, int code, uint64_t unique, struct iovec body, struct iovec name)
{
	struct fuse_out_header header = { .error = code, .unique = unique };
	struct iovec vector[] = { { &header, sizeof(header) }, body, name };
	ssize_t written;

	header.len = (uint32_t)(sizeof(header) + body.iov_len + name.iov_len);
	written = writev(fd, vector, ARRAY_SIZE(vector));
	/* It fails only if the kernel has already forgotten what it is about. */
	(void)written;
}

static void give_notice(int fd, const struct courier_order *order)
{
	struct fuse_notify_inval_entry_out entry = { .parent = order->ino,
						     .namelen = (uint32_t)strlen(order->text) };
	struct fuse_notify_inval_inode_out inode = { order->ino, order->offset, order->length };

	if (order->is_for_name)
		write_message(fd, FUSE_NOTIFY_INVAL_ENTRY, 0,
			      (struct iovec){ &entry, sizeof(entry) },
			      (struct iovec){ (void *)order->text, entry.namelen + 1 });
	else
		write_message(fd, FUSE_NOTIFY_INVAL_INODE, 0,
			      (struct iovec){ &inode, sizeof(inode) }, (struct iovec){ 0 });
}

static void ask_for_attributes(const struct courier_order *order)
{
	struct stat ignored;

	if (!order->is_for_name && *order->text)
		stat(order->text, &ignored);
}

void courier_carry_out(int fd, const struct courier_order *order)
{
	give_notice(fd, order);
	ask_for_attributes(order);
}

static void *run_order(void *argument)
{
	struct courier_order *order = argument;

	give_notice(device, order);
	notices_under_way--;
	if (order->receipt)
		send(SOCKET, &order->receipt, sizeof(order->receipt), MSG_NOSIGNAL);
	/* Nobody waits for this, since the path may lead to another mount by now. */
	ask_for_attributes(order);
	free(order);
	orders_under_way--;
	return NULL;
}

/* Each has a thread, so that one file's stalled page holds up no notice about another. */
static bool take_order(void)
{
	struct courier_order *order = calloc(1, sizeof(*order));
	pthread_t thread;

	if (!order || recv(SOCKET, order, sizeof(*order), 0) <= 0) {
		free(order);
		return false;
	}
	notices_under_way++;
	orders_under_way++;
	if (pthread_create(&thread, NULL, run_order, order) == 0)
		pthread_detach(thread);
	else
		run_order(order);
	return true;
}

static void refuse_requests(void)
{
	static uint64_t buffer[REQUEST_SIZE / sizeof(uint64_t)];
	const struct fuse_in_header *header = (const void *)buffer;

	for (int i = 0; i < REFUSALS_AT_ONCE && read(device, buffer, sizeof(buffer)) > 0; i++)
		write_message(device, -ENOTCONN, header->unique, (struct iovec){ 0 },
			      (struct iovec){ 0 });
}

static bool receive_device(void)
{
	struct descriptors passed;
	char byte;

	descriptors_receive(SOCKET, (struct iovec){ &byte, 1 }, 1, &passed, 0);
	if (!passed.count)
		return false;
	device = passed.fds[0];
	return true;
}

/*
 * While a keeper holds the mount, the next server answers what we wait for. Leaving before that
 * would kill a caller whose request is being sent again, which some kernels do not survive.
 */
static bool outlasts_keeper(void)
{
	struct pollfd ended = { .fd = LIFELINE, .events = POLLIN };

	while (poll(&ended, 1, orders_under_way ? REFUSAL_PAUSE_MS : 0) != 1) {
		if (!orders_under_way)
			return false;
	}
	return true;
}

static void serve(int socket, int lifeline)
{
	sigset_t all;

	/* A signal to the whole group ends the mount, which needs us to the last. */
	sigfillset(&all);
	pthread_sigmask(SIG_SETMASK, &all, NULL);
	prctl(PR_SET_NAME, "nvmefuse-notify");
	dup2(socket, SOCKET);
	dup2(lifeline, LIFELINE);
	closefrom(LIFELINE + 1);
	if (chdir("/") < 0 || !receive_device())
		return;
	while (take_order())
		continue;
	if (!outlasts_keeper())
		return;
	refuse_requests();
	while (notices_under_way) {
		poll(&(struct pollfd){ .fd = device, .events = POLLIN }, 1, REFUSAL_PAUSE_MS);
		refuse_requests();
	}
}

int courier_start(struct courier *courier, int lifeline, struct error *error)
{
	int ends[2];
	int rc = 0;

	if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends) < 0)
		return error_from_errno(error, "cannot make a socket");
	courier->socket = ends[0];
	courier->pid = fork();
	if (courier->pid == 0) {
		serve(ends[1], lifeline < 0 ? ends[1] : lifeline);
		_exit(EXIT_SUCCESS);
	}
	if (courier->pid < 0) {
		rc = error_from_errno(error, "cannot start a process");
		close(ends[0]);
	}
	close(ends[1]);
	return rc;
}

/* The requests that we have read fail when our descriptor closes, if the courier's is a clone. */
void courier_connect(const struct courier *courier, int fd)
{
	int clone = open("/dev/fuse", O_RDWR | O_NONBLOCK | O_CLOEXEC);
	int given = clone >= 0 && ioctl(clone, FUSE_DEV_IOC_CLONE, &fd) == 0 ? clone : fd;
	struct descriptors passed = { .fds = { given }, .count = 1 };

	if (descriptors_send(courier->socket, (struct iovec){ "", 1 }, &passed, 0) < 0)
		shutdown(courier->socket, SHUT_RDWR);
	if (clone >= 0)
		close(clone);
}

bool courier_send(const struct courier *courier, const struct courier_order *order)
{
	size_t size = offsetof(struct courier_order, text) + strlen(order->text);

	return send(courier->socket, order, size, MSG_NOSIGNAL) > 0;
}

int courier_take_receipt(const struct courier *courier, void **receipt)
{
	ssize_t size = recv(courier->socket, receipt, sizeof(*receipt), MSG_DONTWAIT);

	if (size < 0)
		return -errno;
	return size ? 0 : -EPIPE;
}

void courier_stop(struct courier *courier)
{
	close(courier->socket);
	waitpid(courier->pid, NULL, 0);
}
