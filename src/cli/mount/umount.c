#include <poll.h>
#include <stdlib.h>
#include <unistd.h>

#include "cli/cli.h"
#include "cli/log.h"
#include "cli/mount/control.h"

#define QUIET_WAIT_MS 3000
#define FORCED_WAIT (10 * SECOND)

static const struct option_spec options[] = {
	{ "force", 'f', NULL, "end within seconds, even if in use", parse_switch, ARGUMENT(force) },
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

/* The process unmounts as it ends. This is for one that could not. */
static void remove_remains(const struct mountpoint *before)
{
	struct mountpoint now;
	struct error error;

	if (!mountpoint_find(before->path, &now, &error) && now.is_ours &&
	    now.device == before->device && mountpoint_unmount(&now, true, &error))
		fail(&error);
}

static int run(struct arguments *arguments)
{
	struct mountpoint mountpoint;
	struct error unreached;
	struct error error;
	int status;
	int fd;

	if (mountpoint_find_ours(arguments->operands[0], &mountpoint, &error))
		return fail(&error);
	fd = control_request(&mountpoint, arguments->force ? CONTROL_FORCE : CONTROL_AWAIT,
			     &unreached);
	if (fd >= 0 && arguments->force) {
		status = await_outcome(fd, true);
		remove_remains(&mountpoint);
		return status;
	}
	if (mountpoint_unmount(&mountpoint, arguments->force, &error))
		return fail(&error);
	if (fd >= 0)
		return await_outcome(fd, false);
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
	.run = run,
};
