#include "tests/virtual/backend.h"

#include <stdlib.h>

#include "tests/virtual/chance.h"
#include "tests/virtual/network.h"
#include "tests/virtual/world.h"

struct virtual_backend {
	struct backend backend;
	struct list pending;
};

static struct list *pending_of(struct backend *backend)
{
	return &container_of(backend, struct virtual_backend, backend)->pending;
}

static bool can_complete(const struct loop_io *io)
{
	if (io->cancelled)
		return true;
	if (io->op == LOOP_RECVMSG || io->op == LOOP_READABLE)
		return network_is_readable(io->fd);
	return network_is_writable(io->fd);
}

bool virtual_backend_is_ready(struct backend *backend)
{
	list_for_each(io, pending_of(backend), struct loop_io, link) {
		if (can_complete(io))
			return true;
	}
	return false;
}

/* One call in four stops short, as it may on a socket. */
static int transfer(const struct loop_io *io)
{
	size_t limit = 0;
	size_t moved = 0;

	for (size_t i = 0; i < io->message.msg_iovlen; i++)
		limit += io->message.msg_iov[i].iov_len;
	if (limit && !chance_below(4))
		limit = 1 + chance_below(limit);
	for (const struct iovec *part = io->message.msg_iov; moved < limit; part++) {
		size_t size = MIN(part->iov_len, limit - moved);
		ssize_t count;

		if (!size)
			continue;
		count = io->op == LOOP_RECVMSG ? network_receive(io->fd, part->iov_base, size)
					       : network_send(io->fd, part->iov_base, size);
		if (count < 0)
			return moved ? (int)moved : (int)count;
		moved += (size_t)count;
		if ((size_t)count < size)
			break;
	}
	return (int)moved;
}

static int perform(const struct loop_io *io)
{
	if (io->cancelled)
		return -ECANCELED;
	return io->op == LOOP_RECVMSG || io->op == LOOP_SENDMSG ? transfer(io) : 0;
}

static unsigned complete_ready(struct backend *backend, uint64_t timeout)
{
	unsigned ended = 0;
	struct list round;

	(void)timeout;
	backend->now = virtual_now();
	list_take_all(&round, pending_of(backend));
	while (!list_empty(&round)) {
		struct loop_io *io = list_pop(&round, struct loop_io, link);

		if (can_complete(io)) {
			backend_complete(io, perform(io));
			ended++;
		} else {
			list_append(pending_of(backend), &io->link);
		}
	}
	return ended;
}

static void submit(struct backend *backend, struct loop_io *io)
{
	if (io->op == LOOP_WRITEV)
		virtual_abort("there is no device to write to");
	list_append(pending_of(backend), &io->link);
}

/* The loop has marked it, and the next step sees that. */
static void cancel(struct backend *backend, struct loop_io *io)
{
	(void)backend;
	(void)io;
}

static void forget(struct backend *backend, int fd)
{
	list_for_each(io, pending_of(backend), struct loop_io, link) {
		if (io->fd == fd)
			virtual_abort("stream %d is closed with an operation left", fd);
	}
}

static void destroy(struct backend *backend)
{
	if (!list_empty(pending_of(backend)))
		virtual_abort("a loop is destroyed with an operation left");
	free(container_of(backend, struct virtual_backend, backend));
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
	return &created->backend;
}
