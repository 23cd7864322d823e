/* Serving the real kernel: agreeing on features, and the table of kernel.h. */
#include <poll.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "fuse/life.h"
#include "fuse/request.h"
#include "fuse/session.h"

#define INIT_TIMEOUT_MS 10000

/* Asynchronous requests for the whole mount. One stalled device must not use them all up. */
#define MAX_BACKGROUND 8192

/* Newer than Debian 12's headers. These are their places in flags2. */
#define FLAGS2_DIRECT_IO_ALLOW_MMAP (1U << 4)
#define FLAGS2_HAS_RESEND (1U << 7)
#define NOTIFY_RESEND 7

static void serve_other(struct fs *fs, struct fuse_in_header *header)
{
	fuse_session_process_buf(fs->session,
				 &(struct fuse_buf){ .mem = header, .size = header->len });
}

/*
 * ATOMIC_O_TRUNC stays off so that truncation reaches us as SETATTR, and AUTO_INVAL_DATA so that
 * writes do not drop the cache. There is no writeback cache: a write returns when it is done.
 */
static struct fuse_init_out answer_to(const struct fuse_init_in *offer)
{
	struct fuse_init_out answer = {
		.major = FUSE_KERNEL_VERSION,
		.minor = FUSE_KERNEL_MINOR_VERSION,
		.max_readahead = offer->max_readahead,
		.flags = offer->flags & (FUSE_ASYNC_READ | FUSE_BIG_WRITES | FUSE_ASYNC_DIO |
					 FUSE_PARALLEL_DIROPS | FUSE_MAX_PAGES | FUSE_INIT_EXT),
		.max_background = MAX_BACKGROUND,
		.congestion_threshold = MAX_BACKGROUND * 3 / 4,
		.max_write = MAX_REQUEST_DATA,
		.time_gran = 1,
		.max_pages = (uint16_t)(MAX_REQUEST_DATA / (unsigned)getpagesize()),
	};

	if (offer->flags & FUSE_INIT_EXT)
		answer.flags2 = offer->flags2 & FLAGS2_DIRECT_IO_ALLOW_MMAP;
	return answer;
}

/* libfuse 3.14 cannot ask for all we want. Its own answer comes second, and is ignored. */
static int agree(struct fs *fs, struct kept_session *session, struct error *error)
{
	struct pollfd ready = { .fd = fs->fd, .events = POLLIN };
	uint64_t message[2 * (size_t)FUSE_MIN_READ_BUFFER / sizeof(uint64_t)] = { 0 };
	const struct fuse_in_header *header = (const void *)message;
	const struct fuse_init_in *offer = (const void *)(header + 1);
	struct fuse_init_out answer;

	fcntl(fs->fd, F_SETFL, O_NONBLOCK);
	poll(&ready, 1, INIT_TIMEOUT_MS);
	if (read(fs->fd, message, sizeof(message)) < 0)
		return error_from_errno(error, "the kernel did not start the FUSE session");
	if (header->opcode != FUSE_INIT)
		return error_set(error, -EPROTO, "the FUSE session was started by another program");
	answer = answer_to(offer);
	reply_now(fs, header->unique, 0, &answer, sizeof(answer));
	*session = (struct kept_session){
		.max_write = answer.max_write,
		.flags = answer.flags,
		.flags2 = answer.flags2,
		.resends = (offer->flags & FUSE_INIT_EXT) && (offer->flags2 & FLAGS2_HAS_RESEND),
	};
	memcpy(session->offer, message, sizeof(session->offer));
	if (fs->options.kept)
		kept_save(&fs->options.kept->header->session, session);
	return 0;
}

static int recall(const struct kept *kept, struct kept_session *session, struct error *error)
{
	const struct fuse_in_header *header = (const void *)session->offer;
	struct fuse_init_out answer;

	if (!kept_load(&kept->header->session, session))
		return kept_is_damaged(error, "session");
	answer = answer_to((const void *)(header + 1));
	if (session->max_write > answer.max_write || (session->flags & ~answer.flags) ||
	    (session->flags2 & ~answer.flags2))
		return error_set(error, -EBADMSG,
				 "the mount uses features of FUSE that nvmefuse " VERSION " lacks");
	return 0;
}

int fs_check_succession(const struct kept *kept, struct error *error)
{
	struct kept_session session = { 0 };

	return recall(kept, &session, error);
}

/*
 * An older kernel cannot send requests again. But it fails those that were read through a clone
 * when that is closed, so nobody is left waiting for a server that has died.
 */
static void read_through_clone(struct fs *fs)
{
	int clone = open("/dev/fuse", O_RDWR | O_NONBLOCK | O_CLOEXEC);

	fs->options.kept->header->strands_callers = clone < 0 ||
						    ioctl(clone, FUSE_DEV_IOC_CLONE, &fs->fd) < 0 ||
						    dup3(clone, fs->fd, O_CLOEXEC) < 0;
	if (clone >= 0)
		close(clone);
}

int fs_connect(struct fs *fs, int fd, struct error *error)
{
	struct kept_session session = { 0 };
	struct fuse_in_header *header = (void *)session.offer;
	char path[32];
	int rc;

	sprintf(path, "/dev/fd/%d", fd);
	if (fuse_session_mount(fs->session, path) != 0) {
		close(fd);
		return error_set(error, -EINVAL, "cannot set FUSE up: %s", session_complaint());
	}
	fs->fd = fd;
	rc = fs->is_successor ? recall(fs->options.kept, &session, error)
			      : agree(fs, &session, error);
	if (rc)
		return rc;
	header->len = MIN(header->len, sizeof(session.offer));
	serve_other(fs, header);
	if (fs->options.kept && !session.resends)
		read_through_clone(fs);
	/* Before our first read, or it would bring our own requests again. */
	if (fs->is_successor && session.resends)
		reply_now(fs, 0, NOTIFY_RESEND, NULL, 0);
	return fs_serve(fs, fd, error);
}

static bool has_requests(const struct fs *fs)
{
	struct pollfd ready = { .fd = fs->fd, .events = POLLIN };

	return poll(&ready, 1, 0) == 1 && !(ready.revents & POLLERR);
}

static ssize_t read_in_two(const struct fs *fs, const struct iovec *places)
{
	ssize_t size = readv(fs->fd, places, 2);

	return size < 0 ? -errno : size;
}

static bool is_connected(const struct fs *fs)
{
	return fs->fd && fs_device_is_connected(fs->fd);
}

static void disconnect(struct fs *fs)
{
	if (fs->session)
		fuse_session_destroy(fs->session);
}

static int connect_courier(struct fs *fs)
{
	courier_connect(fs->options.courier, fs->fd);
	return fs->options.courier->socket;
}

static bool send_order(struct fs *fs, const struct courier_order *order)
{
	return courier_send(fs->options.courier, order);
}

static int take_receipt(struct fs *fs, void **receipt)
{
	return courier_take_receipt(fs->options.courier, receipt);
}

static void carry_out(struct fs *fs, const struct courier_order *order)
{
	courier_carry_out(fs->fd, order);
}

static const struct kernel real_kernel = {
	.serve_other = serve_other,
	.is_connected = is_connected,
	.has_requests = has_requests,
	.read_in_two = read_in_two,
	.disconnect = disconnect,
	.connect_courier = connect_courier,
	.send_order = send_order,
	.take_receipt = take_receipt,
	.carry_out = carry_out,
	.processes = &real_processes,
};

int fs_create(struct host *host, const struct fs_options *options, struct fs **created,
	      struct error *error)
{
	struct fs *fs;
	int rc = fs_create_on(&real_kernel, host, options, &fs, error);

	if (rc)
		return rc;
	fs->session = session_create_for(options, fs, error);
	if (!fs->session) {
		fs_destroy(fs);
		return error->code;
	}
	*created = fs;
	return 0;
}
