/* The io_uring back end: one system call starts a round's operations and waits for the next. */
#include <liburing.h>
#include <poll.h>
#include <stdlib.h>

#include "loop/backend.h"

#define RING_ENTRIES 256

struct uring {
	struct backend backend;
	struct io_uring ring;
	struct list overflow; /* operations to start or cancel once the ring has room */
};

static struct uring *to_uring(struct backend *backend)
{
	return container_of(backend, struct uring, backend);
}

static int uring_create(struct backend **backend)
{
	/* Newest first: a kernel refuses flags that it does not know. */
	static const unsigned setups[] = {
		IORING_SETUP_SUBMIT_ALL | IORING_SETUP_SINGLE_ISSUER | IORING_SETUP_DEFER_TASKRUN,
		IORING_SETUP_SUBMIT_ALL | IORING_SETUP_COOP_TASKRUN,
		0,
	};
	const unsigned needed = IORING_FEAT_NODROP | IORING_FEAT_FAST_POLL | IORING_FEAT_EXT_ARG;
	struct uring *uring = calloc(1, sizeof(*uring));
	int rc = -EINVAL;

	if (!uring)
		return -ENOMEM;
	for (size_t i = 0; i < ARRAY_SIZE(setups) && rc == -EINVAL; i++)
		rc = io_uring_queue_init(RING_ENTRIES, &uring->ring, setups[i]);
	if (!rc && (uring->ring.features & needed) != needed) {
		io_uring_queue_exit(&uring->ring);
		rc = -EOPNOTSUPP;
	}
	if (rc) {
		free(uring);
		return rc;
	}
	uring->backend.ops = &uring_backend;
	list_init(&uring->overflow);
	*backend = &uring->backend;
	return 0;
}

static void uring_destroy(struct backend *backend)
{
	io_uring_queue_exit(&to_uring(backend)->ring);
	free(to_uring(backend));
}

static void prepare(struct io_uring_sqe *sqe, struct loop_io *io)
{
	if (io->cancelled) {
		io_uring_prep_cancel(sqe, io, 0);
		io_uring_sqe_set_data(sqe, NULL);
		return;
	}
	switch (io->op) {
	case LOOP_RECVMSG:
		io_uring_prep_recvmsg(sqe, io->fd, &io->message, 0);
		break;
	case LOOP_SENDMSG:
		io_uring_prep_sendmsg(sqe, io->fd, &io->message, MSG_NOSIGNAL);
		break;
	case LOOP_WRITEV:
		io_uring_prep_writev(sqe, io->fd, io->message.msg_iov,
				     (unsigned)io->message.msg_iovlen, 0);
		break;
	case LOOP_READABLE:
		io_uring_prep_poll_add(sqe, io->fd, POLLIN);
		break;
	case LOOP_WRITABLE:
		io_uring_prep_poll_add(sqe, io->fd, POLLOUT);
		break;
	}
	io_uring_sqe_set_data(sqe, io);
}

static void uring_submit(struct backend *backend, struct loop_io *io)
{
	struct uring *uring = to_uring(backend);
	struct io_uring_sqe *sqe = io_uring_get_sqe(&uring->ring);

	if (sqe)
		prepare(sqe, io);
	else
		list_append(&uring->overflow, &io->link);
}

static void uring_cancel(struct backend *backend, struct loop_io *io)
{
	/* One that never reached the ring is ended by refill(). */
	if (list_linked(&io->link))
		io->fd = -1;
	else
		uring_submit(backend, io);
}

/* Returns how many operations ended without reaching the kernel. */
static unsigned refill(struct uring *uring)
{
	unsigned ended = 0;

	while (!list_empty(&uring->overflow) && io_uring_sq_space_left(&uring->ring)) {
		struct loop_io *io = list_pop(&uring->overflow, struct loop_io, link);

		if (io->cancelled && io->fd < 0) {
			backend_complete(io, -ECANCELED);
			ended++;
		} else {
			prepare(io_uring_get_sqe(&uring->ring), io);
		}
	}
	return ended;
}

static unsigned uring_wait(struct backend *backend, uint64_t timeout)
{
	struct uring *uring = to_uring(backend);
	struct __kernel_timespec limit = { .tv_sec = (int64_t)(timeout / SECOND),
					   .tv_nsec = (long long)(timeout % SECOND) };
	struct io_uring_cqe *cqe;
	unsigned ended = 0;

	/* A failure here, such as EINTR or EBUSY, leaves the entries queued for the next round. */
	if (timeout == 0 || !list_empty(&uring->overflow))
		io_uring_submit_and_get_events(&uring->ring);
	else
		io_uring_submit_and_wait_timeout(&uring->ring, &cqe, 1,
						 timeout == NEVER ? NULL : &limit, NULL);
	backend->now = clock_now();

	while (io_uring_cq_ready(&uring->ring) && io_uring_peek_cqe(&uring->ring, &cqe) == 0) {
		struct loop_io *io = io_uring_cqe_get_data(cqe);
		int result = cqe->res;

		io_uring_cqe_seen(&uring->ring, cqe);
		if (!io)
			continue;
		list_remove(&io->link); /* a cancellation that came too late */
		backend_complete(io, result);
		ended++;
	}
	return ended + refill(uring);
}

const struct backend_ops uring_backend = {
	.name = "io_uring",
	.create = uring_create,
	.destroy = uring_destroy,
	.submit = uring_submit,
	.cancel = uring_cancel,
	.wait = uring_wait,
};
