#include "tests/virtual/backend.h"

#include <stdlib.h>

#include "tests/virtual/chance.h"
#include "tests/virtual/memory.h"
#include "tests/virtual/network.h"
#include "tests/virtual/world.h"

/* Far above any real descriptor, and below the network's. */
#define FIRST_DEVICE (1 << 27)

struct virtual_backend {
	struct backend backend;
	struct list pending;
	struct list writes;
};

static struct virtual_device *devices[8];

static bool is_device(int fd)
{
	return fd >= FIRST_DEVICE && fd < FIRST_DEVICE + (int)ARRAY_SIZE(devices);
}

static struct virtual_device *device_of(int fd)
{
	if (!is_device(fd) || !devices[fd - FIRST_DEVICE])
		virtual_abort("device %d is not open", fd);
	return devices[fd - FIRST_DEVICE];
}

int virtual_device_open(struct virtual_device *device)
{
	for (size_t i = 0; i < ARRAY_SIZE(devices); i++) {
		if (!devices[i]) {
			devices[i] = device;
			return FIRST_DEVICE + (int)i;
		}
	}
	virtual_abort("no room for a device");
}

void virtual_device_close(int fd)
{
	devices[fd - FIRST_DEVICE] = NULL;
}

ssize_t virtual_device_read(int fd, void *buffer, size_t size)
{
	return device_of(fd)->read(device_of(fd), buffer, size);
}

ssize_t virtual_device_write(int fd, const struct iovec *vector, int count)
{
	virtual_may_die();
	return device_of(fd)->write(device_of(fd), vector, count);
}

static struct virtual_backend *to_virtual(struct backend *backend)
{
	return container_of(backend, struct virtual_backend, backend);
}

static bool can_complete(const struct loop_io *io)
{
	if (io->cancelled || io->op == LOOP_WRITEV)
		return true;
	if (is_device(io->fd))
		return device_of(io->fd)->is_readable;
	return io->op == LOOP_RECVMSG ? network_is_readable(io->fd) : network_is_writable(io->fd);
}

bool virtual_backend_is_ready(struct backend *backend)
{
	list_for_each(io, &to_virtual(backend)->pending, struct loop_io, link) {
		if (can_complete(io))
			return true;
	}
	return false;
}

/* One call in four stops short, as it may on a socket. */
static int transfer(const struct loop_io *io)
{
	size_t limit = 0;

	for (size_t i = 0; i < io->message.msg_iovlen; i++)
		limit += io->message.msg_iov[i].iov_len;
	if (limit && chance_one_in(4))
		limit = chance_between(1, limit);
	return (int)(io->op == LOOP_RECVMSG ? network_receive(io->fd, io->message.msg_iov, limit)
					    : network_send(io->fd, io->message.msg_iov, limit));
}

/* A cancellation can come too late. */
static int perform(struct loop_io *io)
{
	bool is_transfer = io->op == LOOP_RECVMSG || io->op == LOOP_SENDMSG;

	if (io->cancelled &&
	    (io->op != LOOP_SENDMSG || !network_is_writable(io->fd) || chance_one_in(2)))
		return -ECANCELED;
	return is_transfer ? transfer(io) : 0;
}

static unsigned complete_ready(struct backend *backend, uint64_t timeout)
{
	struct list *pending = &to_virtual(backend)->pending;
	unsigned ended = 0;
	struct list round;

	(void)timeout;
	list_take_all(&round, pending);
	while (!list_empty(&round)) {
		struct loop_io *io = list_pop(&round, struct loop_io, link);

		if (can_complete(io)) {
			backend_complete(io, perform(io));
			ended++;
		} else {
			list_append(pending, &io->link);
		}
	}
	return ended;
}

void virtual_backend_set_clock(struct backend *backend, uint64_t now)
{
	backend->now = now;
}

void virtual_backend_end_round(struct backend *backend)
{
	struct virtual_backend *ours = to_virtual(backend);

	while (!list_empty(&ours->writes)) {
		struct loop_io *io = list_pop(&ours->writes, struct loop_io, link);

		virtual_device_write(io->fd, io->message.msg_iov, (int)io->message.msg_iovlen);
		list_append(&ours->pending, &io->link);
	}
}

static void submit(struct backend *backend, struct loop_io *io)
{
	struct virtual_backend *ours = to_virtual(backend);

	list_append(io->op == LOOP_WRITEV ? &ours->writes : &ours->pending, &io->link);
}

/* The loop has marked it, and the next step sees that. */
static void cancel(struct backend *backend, struct loop_io *io)
{
	(void)backend;
	(void)io;
}

static void forget(struct backend *backend, int fd)
{
	list_for_each(io, &to_virtual(backend)->pending, struct loop_io, link) {
		if (io->fd == fd)
			virtual_abort("descriptor %d is closed with an operation left", fd);
	}
}

static void destroy(struct backend *backend)
{
	if (!list_empty(&to_virtual(backend)->pending))
		virtual_abort("a loop is destroyed with an operation left");
	free(to_virtual(backend));
}

static const struct backend_ops ops = {
	.name = "virtual",
	.destroy = destroy,
	.submit = submit,
	.cancel = cancel,
	.forget = forget,
	.wait = complete_ready,
};

struct backend *virtual_backend_create(void)
{
	struct virtual_backend *created = virtual_allocate(sizeof(*created));

	created->backend.ops = &ops;
	list_init(&created->pending);
	list_init(&created->writes);
	return &created->backend;
}
