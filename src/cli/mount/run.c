/* A mount that only one command sees. This process keeps it, and stands in for the command. */
#include <stdlib.h>

#include "cli/mount/mounting.h"
#include "cli/process.h"
#include "daemon/child.h"
#include "daemon/isolate.h"
#include "report/log.h"

static int run(struct arguments *arguments)
{
	struct server server = { 0 };
	json_object *listing;
	struct child child;
	struct error error;
	int status;

	if (isolate_mounts(&error) || child_prepare(&child, arguments->program, &error))
		return fail(&error);
	process_prepare(&arguments->host);
	status = mounting_check(arguments, &server);
	if (!status)
		status = mounting_split(arguments, &server, 0, &child);
	if (!status)
		status = mounting_start(arguments, &server, &listing);
	if (status) {
		if (server.keeper <= 0)
			child_dismiss(&child);
		return status;
	}
	json_object_put(listing);
	if (server.keeper) {
		server_hear_signals(&server, false);
		server_wait(&server);
		return server_end(&server, 0);
	}
	status = child_run(&child);
	server_hear_signals(&server, true);
	if (server_end(&server, 0) && !status)
		return EXIT_FAILURE;
	return status;
}

const struct cli_command run_command = {
	.name = "run",
	.operands = "[TARGET]... MOUNTPOINT -- COMMAND...",
	.summary = "Mount for one command only, with no setuid helper",
	.example = "192.0.2.10 ~/nvme -- mkfs.ext4 ~/nvme/nvme0n1",
	.min_operands = 1,
	.max_operands = INT_MAX,
	.connects = true,
	.connects_all = true,
	.mounts = true,
	.takes_program = true,
	.options = mount_options,
	.arguments_size = sizeof(struct mount_arguments),
	.set_defaults = mount_set_defaults,
	.run = run,
};
