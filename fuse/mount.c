/* Mounting through libfuse, and agreeing on features with the kernel. */
#include <poll.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "fuse/internal.h"
#include "loop/thread.h"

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

int fs_create(struct host *host, const struct fs_options *options, struct fs **created,
	      struct error *error)
{
	struct fs *fs = calloc(1, sizeof(*fs));
	int rc;

	if (!fs)
		return error_no_memory(error);
	fs->host = host;
	fs->options = *options;
	fs->owner = getuid();
	fs->world = loop_world(host_loop(host));
	fs->started = calendar_time(fs, fs->world->now());
	fuse_set_log_func(remember_message);
	rc = tree_init(&fs->tree, options->single_file) ? error_no_memory(error) : 0;
	if (!rc)
		rc = loop_spawn(LOOP_EPOLL, "nvmefuse-notify", &fs->notifier, error);
	if (!rc) {
		fs->session = create_session(fs);
		if (!fs->session)
			rc = error_set(error, -EINVAL, "cannot set FUSE up: %s", libfuse_said);
	}
	if (rc)
		fs_destroy(fs);
	else
		*created = fs;
	return rc;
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
	if (!rc)
		rc = notices_start(fs, error);
	return rc ? rc : channels_start(fs, error);
}

bool fs_is_connected(const struct fs *fs)
{
	struct pollfd ended = { .fd = fs->fd };

	return fs->mounted && poll(&ended, 1, 0) == 0;
}

/*
 * libfuse would unmount whatever is at the path by now, unless its descriptor reports an error.
 * A pipe with no reader does.
 */
static void disconnect(struct fs *fs)
{
	int ends[2];

	if (pipe2(ends, O_CLOEXEC) < 0)
		return;
	close(ends[0]);
	if (dup3(ends[1], fs->fd, O_CLOEXEC) >= 0)
		fuse_session_unmount(fs->session);
	close(ends[1]);
}

static int do_nothing(void *argument)
{
	(void)argument;
	return 0;
}

void fs_destroy(struct fs *fs)
{
	/* A notice may wait for a page that only an answer from a channel can unlock. */
	if (fs->notifier)
		notices_stop(fs);
	channels_stop(fs);
	if (fs->notifier) {
		loop_join(fs->notifier);
		loop_destroy(fs->notifier);
	}
	/* Behind any opening of .status that is still on its way. */
	fiber_call(host_loop(fs->host), do_nothing, NULL);
	if (fs->mounted)
		disconnect(fs);
	if (fs->session)
		fuse_session_destroy(fs->session);
	list_for_each(handle, &fs->tree.handles, struct handle, link)
		handle_destroy(fs, handle);
	tree_destroy(&fs->tree);
	free(fs);
}
