/* The epoll back end: tries each operation, and parks it until the next edge if it would block. */
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/uio.h>
#include <unistd.h>

#include "loop/backend.h"

enum direction {
	INPUT,
	OUTPUT
};

struct descriptor {
	struct loop_io *parked[2];
	bool drained[2]; /* known to block until the next edge */
	bool hung_up;	 /* no more edges will come */
	bool registered;
};

struct poller {
	struct backend backend;
	int fd;
	struct descriptor *descriptors;
	size_t descriptor_count;
	struct list runnable;
};

static struct poller *to_poller(struct backend *backend)
{
	return container_of(backend, struct poller, backend);
}

static enum direction direction_of(const struct loop_io *io)
{
	return io->op == LOOP_RECVMSG || io->op == LOOP_READABLE ? INPUT : OUTPUT;
}

static int poller_create(struct backend **backend)
{
	struct poller *poller = calloc(1, sizeof(*poller));

	if (!poller)
		return -ENOMEM;
	poller->fd = epoll_create1(EPOLL_CLOEXEC);
	if (poller->fd < 0) {
		free(poller);
		return -errno;
	}
	poller->backend.ops = &epoll_backend;
	list_init(&poller->runnable);
	*backend = &poller->backend;
	return 0;
}

static void poller_destroy(struct backend *backend)
{
	struct poller *poller = to_poller(backend);

	close(poller->fd);
	free(poller->descriptors);
	free(poller);
}

static int register_once(struct poller *poller, int fd)
{
	struct epoll_event event = { .events = EPOLLIN | EPOLLOUT | EPOLLRDHUP | EPOLLET,
				     .data.fd = fd };
	size_t known = poller->descriptor_count;

	if ((size_t)fd >= known) {
		size_t count = 2 * (size_t)fd + 1;
		struct descriptor *grown = reallocarray(poller->descriptors, count, sizeof(*grown));

		if (!grown)
			return -ENOMEM;
		memset(grown + known, 0, (count - known) * sizeof(*grown));
		poller->descriptors = grown;
		poller->descriptor_count = count;
	}
	if (poller->descriptors[fd].registered)
		return 0;
	if (epoll_ctl(poller->fd, EPOLL_CTL_ADD, fd, &event) < 0)
		return -errno;
	/* Registering reports the present state as an edge. */
	poller->descriptors[fd] =
		(struct descriptor){ .registered = true, .drained = { true, true } };
	return 0;
}

static void poller_forget(struct backend *backend, int fd)
{
	struct poller *poller = to_poller(backend);

	if ((size_t)fd >= poller->descriptor_count || !poller->descriptors[fd].registered)
		return;
	epoll_ctl(poller->fd, EPOLL_CTL_DEL, fd, NULL);
	poller->descriptors[fd] = (struct descriptor){ 0 };
}

static void poller_submit(struct backend *backend, struct loop_io *io)
{
	list_append(&to_poller(backend)->runnable, &io->link);
}

static void wake(struct poller *poller, struct descriptor *descriptor, enum direction direction)
{
	descriptor->drained[direction] = false;
	if (descriptor->parked[direction])
		list_append(&poller->runnable, &descriptor->parked[direction]->link);
	descriptor->parked[direction] = NULL;
}

static void poller_cancel(struct backend *backend, struct loop_io *io)
{
	struct poller *poller = to_poller(backend);

	if (list_linked(&io->link))
		return;
	poller->descriptors[io->fd].parked[direction_of(io)] = NULL;
	list_append(&poller->runnable, &io->link);
}

static int result_of(ssize_t returned)
{
	return returned < 0 ? -errno : (int)returned;
}

static size_t capacity_of(const struct msghdr *message)
{
	size_t capacity = 0;

	for (size_t i = 0; i < message->msg_iovlen; i++)
		capacity += message->msg_iov[i].iov_len;
	return capacity;
}

/* Returns -EAGAIN after parking the operation. */
static int attempt(struct poller *poller, struct loop_io *io)
{
	enum direction direction = direction_of(io);
	struct descriptor *descriptor;
	int rc;

	if (io->cancelled)
		return -ECANCELED;
	if (io->op == LOOP_WRITEV)
		return result_of(writev(io->fd, io->message.msg_iov, (int)io->message.msg_iovlen));
	rc = register_once(poller, io->fd);
	if (rc)
		return rc;
	descriptor = &poller->descriptors[io->fd];

	if (descriptor->drained[direction] && !descriptor->hung_up) {
		rc = -EAGAIN;
	} else if (io->op == LOOP_RECVMSG) {
		rc = result_of(recvmsg(io->fd, &io->message, MSG_DONTWAIT));
		descriptor->drained[INPUT] = rc < 0 || (size_t)rc < capacity_of(&io->message);
	} else if (io->op == LOOP_SENDMSG) {
		rc = result_of(sendmsg(io->fd, &io->message, MSG_DONTWAIT | MSG_NOSIGNAL));
		descriptor->drained[OUTPUT] = rc == -EAGAIN;
	} else if (io->op == LOOP_READABLE) {
		descriptor->drained[INPUT] = true;
	}
	if (rc == -EAGAIN)
		descriptor->parked[direction] = io;
	return rc;
}

static unsigned run_runnable(struct poller *poller)
{
	unsigned ended = 0;
	struct list round;

	list_take_all(&round, &poller->runnable);
	while (!list_empty(&round)) {
		struct loop_io *io = list_pop(&round, struct loop_io, link);
		int result = attempt(poller, io);

		if (result == -EAGAIN && io->op != LOOP_WRITEV)
			continue;
		backend_complete(io, result);
		ended++;
	}
	return ended;
}

static int in_milliseconds(uint64_t timeout)
{
	if (timeout == NEVER)
		return -1;
	return (int)MIN(howmany(timeout, MILLISECOND), INT_MAX);
}

static unsigned poller_wait(struct backend *backend, uint64_t timeout)
{
	struct poller *poller = to_poller(backend);
	struct epoll_event events[64];
	unsigned ended = run_runnable(poller);
	int count = epoll_wait(poller->fd, events, ARRAY_SIZE(events),
			       ended ? 0 : in_milliseconds(timeout));

	backend->now = clock_now();
	for (int i = 0; i < count; i++) {
		struct descriptor *descriptor = &poller->descriptors[events[i].data.fd];

		if (events[i].events & (EPOLLERR | EPOLLHUP | EPOLLRDHUP))
			descriptor->hung_up = true;
		if ((events[i].events & EPOLLIN) || descriptor->hung_up)
			wake(poller, descriptor, INPUT);
		if ((events[i].events & EPOLLOUT) || descriptor->hung_up)
			wake(poller, descriptor, OUTPUT);
	}
	return ended + run_runnable(poller);
}

const struct backend_ops epoll_backend = {
	.name = "epoll",
	.create = poller_create,
	.destroy = poller_destroy,
	.submit = poller_submit,
	.cancel = poller_cancel,
	.forget = poller_forget,
	.wait = poller_wait,
};
