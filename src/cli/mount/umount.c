#include <poll.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

#include "cli/arguments.h"
#include "daemon/control.h"
#include "fuse/fs.h"
#include "report/log.h"

#define QUIET_WAIT_MS 3000
#define FORCED_WAIT (10 * SECOND)
#define USAGE_WAIT (2 * SECOND)

/* A closed file is released a little later, and only after its mapping's pages are written. */
#define RELEASE_WAIT (300 * MILLISECOND)
#define PAGE_WRITE_WAIT (3 * SECOND)
#define ALL_PAGES_WAIT (30 * SECOND)
#define ASKING_PAUSE (10 * MILLISECOND)

struct umount_arguments {
	struct arguments common;
	bool force;
};

static const struct option_spec options[] = {
	{ "force", 'f', NULL, "end within seconds, even if in use", parse_switch,
	  offsetof(struct umount_arguments, force) },
	{ 0 },
};

static int await_outcome(int fd, bool force)
{
	struct pollfd ready = { .fd = fd, .events = POLLIN };
	char *outcome;
	bool clean;

	if (!force && poll(&ready, 1, QUIET_WAIT_MS) == 0)
		log_line(LOG_NOTICE,
			 "waiting for the target to flush, for up to the mount's --io-timeout");
	outcome = control_read_answer(fd, force ? FORCED_WAIT : NEVER);
	clean = outcome && strcmp(outcome, CONTROL_CLEAN) == 0;
	if (!clean)
		log_line(LOG_ERR, "%s",
			 outcome && *outcome ? outcome
					     : "the mount's process did not say how it ended; "
					       "writes since the last fsync may be lost");
	free(outcome);
	return clean ? EXIT_SUCCESS : EXIT_FAILURE;
}

static bool ask_usage(const struct mountpoint *mountpoint, struct fs_usage *usage)
{
	struct error error;
	int fd = control_request(mountpoint, CONTROL_USAGE, &error);
	char *answer = fd < 0 ? NULL : control_read_answer(fd, USAGE_WAIT);
	char *rest = answer;
	bool is_told = answer && *answer;

	if (is_told) {
		usage->open_files = (unsigned)strtoul(rest, &rest, 10);
		usage->page_writes_under_way = strtoull(rest, &rest, 10);
		usage->page_writes_ended = strtoull(rest, &rest, 10);
	}
	free(answer);
	return is_told;
}

/*
 * The kernel's own check misses files that are open through a bind mount or in another mount
 * namespace, and pages that are still on their way. Returns 0, -EBUSY, or -ESRCH if the process
 * does not say, as that of release 0.1.0 does not.
 */
static int await_closed_files(const struct mountpoint *mountpoint)
{
	struct fs_usage usage = { 0 };
	uint64_t idle = 0;

	for (uint64_t waited = 0; waited < ALL_PAGES_WAIT; waited += ASKING_PAUSE) {
		uint64_t ended = usage.page_writes_ended;

		if (!ask_usage(mountpoint, &usage))
			return -ESRCH;
		if (!usage.open_files)
			return 0;
		idle = ended == usage.page_writes_ended ? idle + ASKING_PAUSE : 0;
		if (idle > (usage.page_writes_under_way ? PAGE_WRITE_WAIT : RELEASE_WAIT))
			break;
		usleep(ASKING_PAUSE / 1000);
	}
	return -EBUSY;
}

static int end_in_order(const struct mountpoint *mountpoint, int fd)
{
	uint64_t give_up_at = NEVER;
	char end = CONTROL_END;
	struct error error;
	int rc;

	/* Any stat() by path holds the mount for a moment, as the courier's do after a crash. */
	for (;;) {
		rc = await_closed_files(mountpoint);
		if (rc == -EBUSY) {
			mountpoint_busy(mountpoint, &error);
			return fail(&error);
		}
		if (!mountpoint_unmount(mountpoint, false, &error))
			break;
		give_up_at = MIN(give_up_at, clock_now() + RELEASE_WAIT);
		if (error.code != -EBUSY || clock_now() >= give_up_at)
			return fail(&error);
		usleep(ASKING_PAUSE / 1000);
	}
	/* The kernel tells the process nothing while the file system is mounted anywhere else. */
	if (!rc)
		send(fd, &end, 1, MSG_NOSIGNAL);
	return await_outcome(fd, false);
}

static int run(struct arguments *arguments)
{
	bool force = container_of(arguments, struct umount_arguments, common)->force;
	struct mountpoint mountpoint;
	struct error unreached;
	struct error error;
	int status;
	int fd;

	if (mountpoint_find_ours(arguments->operands[0], &mountpoint, &error))
		return fail(&error);
	fd = control_request(&mountpoint, force ? CONTROL_FORCE : CONTROL_AWAIT, &unreached);
	if (fd >= 0 && force) {
		status = await_outcome(fd, true);
		/* The process unmounts as it ends. This is for one that could not. */
		if (mountpoint_unmount(&mountpoint, true, &error))
			fail(&error);
		return status;
	}
	if (fd >= 0)
		return end_in_order(&mountpoint, fd);
	if (mountpoint_unmount(&mountpoint, force, &error))
		return fail(&error);
	log_line(LOG_ERR, "unmounted, but %s; writes since the last fsync may be lost",
		 unreached.text);
	return EXIT_FAILURE;
}

const struct cli_command umount_command = {
	.name = "umount",
	.operands = "MOUNTPOINT",
	.summary = "Flush, disconnect and unmount",
	.example = "~/nvme",
	.min_operands = 1,
	.max_operands = 1,
	.options = options,
	.arguments_size = sizeof(struct umount_arguments),
	.run = run,
};
