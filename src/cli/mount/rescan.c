#include "cli/arguments.h"
#include "cli/mount/ask.h"

static int run(struct arguments *arguments)
{
	return ask_mount(arguments->operands[0], CONTROL_RESCAN,
			 "the mount's process has ended, or is too old to rescan; mount again");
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
