/* The real kernel: mounting through libfuse, agreeing on features, and the table of kernel.h. */
#include <poll.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "fuse/life.h"
#include "fuse/names.h"
#include "fuse/request.h"

#define INIT_TIMEOUT_MS 10000

/* Asynchronous requests for the whole mount. One stalled device must not use them all up. */
#define MAX_BACKGROUND 8192

/* Newer than Debian 12's headers. This is its place in flags2. */
#define FLAGS2_DIRECT_IO_ALLOW_MMAP (1U << 4)

/* libfuse's log function has no context. */
static __thread char libfuse_said[256];

static void remember_message(enum fuse_log_level level, const char *format, va_list arguments)
{
	(void)level;
	vsnprintf(libfuse_said, sizeof(libfuse_said), format, arguments);
	libfuse_said[strcspn(libfuse_said, "\n")] = '\0';
}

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

static struct fuse_session *create_session(struct fs *fs)
{
	const struct fs_options *options = &fs->options;
	struct fuse_args arguments = FUSE_ARGS_INIT(0, NULL);
	struct fuse_session *session = NULL;
	char *list = NULL;
	char fsname[1024];

	snprintf(fsname, sizeof(fsname), "fsname=%s", options->source);
	if (!fuse_opt_add_opt(&list, "subtype=nvmefuse,default_permissions") &&
	    !fuse_opt_add_opt_escaped(&list, fsname) &&
	    !(host_get_options(fs->host)->read_only && fuse_opt_add_opt(&list, "ro")) &&
	    !(options->allow_other && fuse_opt_add_opt(&list, "allow_other")) &&
	    !(options->mount_options && fuse_opt_add_opt(&list, options->mount_options)) &&
	    !fuse_opt_add_arg(&arguments, "nvmefuse") && !fuse_opt_add_arg(&arguments, "-o") &&
	    !fuse_opt_add_arg(&arguments, list))
		session =
			fuse_session_new(&arguments, &name_operations, sizeof(name_operations), fs);
	fuse_opt_free_args(&arguments);
	free(list);
	return session;
}

/*
 * ATOMIC_O_TRUNC stays off so that truncation reaches us as SETATTR, and AUTO_INVAL_DATA so that
 * writes do not drop the cache. There is no writeback cache: a write returns when it is done.
 */
static void answer_init(struct fs *fs, const struct fuse_in_header *header)
{
	const struct fuse_init_in *offer = (const void *)(header + 1);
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
	reply_now(fs, header->unique, 0, &answer, sizeof(answer));
}

static int initialise(struct fs *fs, struct error *error)
{
	struct pollfd ready = { .fd = fs->fd, .events = POLLIN };
	uint64_t message[2 * (size_t)FUSE_MIN_READ_BUFFER / sizeof(uint64_t)];
	const struct fuse_in_header *header = (const void *)message;
	ssize_t size;

	fcntl(fs->fd, F_SETFL, O_NONBLOCK);
	poll(&ready, 1, INIT_TIMEOUT_MS);
	size = read(fs->fd, message, sizeof(message));
	if (size < 0)
		return error_from_errno(error, "the kernel did not start the FUSE session");
	if (header->opcode != FUSE_INIT)
		return error_set(error, -EPROTO, "the FUSE session was started by another program");
	/* libfuse 3.14 cannot ask for all we want. Its own answer comes second, and is ignored. */
	answer_init(fs, header);
	fuse_session_process_buf(fs->session,
				 &(struct fuse_buf){ .mem = message, .size = (size_t)size });
	return 0;
}

int fs_mount(struct fs *fs, struct error *error)
{
	int rc;

	*libfuse_said = '\0';
	if (fuse_session_mount(fs->session, fs->options.mountpoint) != 0)
		return error_set(error, -EPERM,
				 "cannot mount on %s%s%s; without root this needs fusermount3 "
				 "(package fuse3) and a mount point that you own, and in a "
				 "container CAP_SYS_ADMIN; or try 'nvmefuse run'",
				 text_escape(fs->options.mountpoint).string,
				 *libfuse_said ? ": " : "", libfuse_said);
	fs->fd = fuse_session_fd(fs->session);
	fs->mounted = true;
	rc = initialise(fs, error);
	return rc ? rc : fs_serve(fs, fs->fd, error);
}

static void serve_other(struct fs *fs, struct fuse_in_header *header)
{
	fuse_session_process_buf(fs->session,
				 &(struct fuse_buf){ .mem = header, .size = header->len });
}

static bool has_requests(const struct fs *fs)
{
	struct pollfd ready = { .fd = fs->fd, .events = POLLIN };

	return poll(&ready, 1, 0) == 1 && !(ready.revents & POLLERR);
}

static bool is_connected(const struct fs *fs)
{
	struct pollfd ended = { .fd = fs->fd };

	return fs->mounted && poll(&ended, 1, 0) == 0;
}

/*
 * libfuse would unmount whatever is at the path by now, unless its descriptor reports an error.
 * A pipe with no reader does.
 */
static void close_device(struct fs *fs)
{
	int ends[2];

	if (pipe2(ends, O_CLOEXEC) < 0)
		return;
	close(ends[0]);
	if (dup3(ends[1], fs->fd, O_CLOEXEC) >= 0)
		fuse_session_unmount(fs->session);
	close(ends[1]);
}

static void disconnect(struct fs *fs)
{
	if (fs->mounted)
		close_device(fs);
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
	fuse_set_log_func(remember_message);
	fs->session = create_session(fs);
	if (!fs->session) {
		fs_destroy(fs);
		return error_set(error, -EINVAL, "cannot set FUSE up: %s", libfuse_said);
	}
	*created = fs;
	return 0;
}
