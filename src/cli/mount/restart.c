#include "cli/arguments.h"
#include "cli/mount/ask.h"

static int run(struct arguments *arguments)
{
	return ask_mount(arguments->operands[0], CONTROL_RESTART,
			 "the mount's process has ended, or is too old to restart; unmount, and "
			 "mount again");
}

const struct cli_command restart_command = {
	.name = "restart",
	.operands = "MOUNTPOINT",
	.summary = "Hand a mount over to the program that is installed now",
	.example = "~/nvme",
	.min_operands = 1,
	.max_operands = 1,
	.run = run,
};
