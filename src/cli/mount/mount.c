#include <stdio.h>
#include <unistd.h>

#include "cli/listing.h"
#include "cli/mount/mounting.h"
#include "daemon/background.h"
#include "report/log.h"

static int run(struct arguments *arguments)
{
	const struct mount_arguments *own = mount_arguments_of(arguments);
	struct server server = { 0 };
	json_object *listing;
	struct error error;
	int ready = 0;
	int status = mounting_check(arguments, &server);

	if (status)
		return status;
	/* A container ends with its first process. */
	if (!own->foreground && getpid() != 1) {
		ready = background_fork(&error);
		if (ready < 0)
			return fail(&error);
	}
	status = mounting_split(arguments, &server, ready, NULL);
	if (!status)
		status = mounting_start(arguments, &server, &listing);
	if (status)
		return status;
	/* The keeper must know of us before the user does, by the listing or the parent's exit. */
	if (!ready)
		server_hear_signals(&server, false);
	if (arguments->json)
		json_print(listing);
	else if (!own->for_mount8)
		print_namespaces(listing);
	json_object_put(listing);
	fflush(stdout);
	if (ready) {
		if (server.keeper)
			background_detach();
		else
			background_ready(ready);
		server_hear_signals(&server, false);
	}
	server_wait(&server);
	return server_end(&server, 0);
}

const struct cli_command mount_command = {
	.name = "mount",
	.operands = "[TARGET]... MOUNTPOINT",
	.summary = "Show a target's namespaces as files",
	.example = "192.0.2.10 ~/nvme",
	.min_operands = 1,
	.max_operands = INT_MAX,
	.connects = true,
	.connects_all = true,
	.mounts = true,
	.reports = true,
	.options = mount_options,
	.arguments_size = sizeof(struct mount_arguments),
	.set_defaults = mount_set_defaults,
	.run = run,
};
