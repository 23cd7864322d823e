#include <stdlib.h>
#include <sys/socket.h>

#include "cli/arguments.h"
#include "daemon/control.h"
#include "report/log.h"

static int run(struct arguments *arguments)
{
	struct mountpoint mountpoint;
	struct error error;
	char *answer;
	bool clean;
	int fd = mountpoint_find_ours(arguments->operands[0], &mountpoint, &error);

	if (!fd)
		fd = control_request(&mountpoint, CONTROL_RESCAN, &error);
	if (fd < 0)
		return fail(&error);
	/* Release 0.1.0 takes a request that it does not know as one to await its end. */
	shutdown(fd, SHUT_WR);
	answer = control_read_answer(fd, NEVER);
	clean = answer && strcmp(answer, CONTROL_CLEAN) == 0;
	if (!clean)
		log_line(LOG_ERR, "%s",
			 answer && *answer
				 ? answer
				 : "the mount's process has ended, or is too old to rescan; "
				   "mount again");
	free(answer);
	return clean ? EXIT_SUCCESS : EXIT_FAILURE;
}

const struct cli_command rescan_command = {
	.name = "rescan",
	.operands = "MOUNTPOINT",
	.summary = "Look for changes that a target has not announced",
	.example = "~/nvme",
	.min_operands = 1,
	.max_operands = 1,
	.run = run,
};
