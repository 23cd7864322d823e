/* A mount that only one command sees. This process serves it, and stands in for the command. */
#include <fcntl.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mount.h>
#include <unistd.h>

#include "cli/log.h"
#include "cli/mount/child.h"
#include "cli/mount/mounting.h"
#include "cli/process.h"

static int write_setting(const char *path, const char *value)
{
	int fd = open(path, O_WRONLY | O_CLOEXEC);
	ssize_t written = fd < 0 ? -1 : write(fd, value, strlen(value));

	if (fd >= 0)
		close(fd);
	return written < 0 ? -1 : 0;
}

/* Our IDs stay as they are, so the command loses the new capabilities when it starts. */
static int enter_user_namespace(struct error *error)
{
	char uid_map[32];
	char gid_map[32];

	sprintf(uid_map, "%u %u 1", geteuid(), geteuid());
	sprintf(gid_map, "%u %u 1", getegid(), getegid());
	if (unshare(CLONE_NEWUSER | CLONE_NEWNS) < 0)
		return error_set(error, -errno,
				 "cannot make a user namespace: %s; use 'nvmefuse mount', or allow "
				 "them in sysctl or in the container's seccomp profile",
				 strerror(errno));
	if (write_setting("/proc/self/setgroups", "deny") ||
	    write_setting("/proc/self/uid_map", uid_map) ||
	    write_setting("/proc/self/gid_map", gid_map))
		return error_set(error, -errno,
				 "cannot keep our IDs in a user namespace: %s; this needs /proc, "
				 "and root needs CAP_SETFCAP for it",
				 strerror(errno));
	return 0;
}

/* Whoever may mount already keeps that power, and does without a user namespace. */
static int enter_namespaces(struct error *error)
{
	if (unshare(CLONE_NEWNS) < 0 && enter_user_namespace(error))
		return error->code;
	if (mount(NULL, "/", NULL, MS_REC | MS_SLAVE, NULL) < 0)
		return error_set(error, -errno,
				 "cannot make our mounts private: %s; a chroot or an AppArmor "
				 "profile may forbid it",
				 strerror(errno));
	return 0;
}

static int run(struct arguments *arguments)
{
	struct server server = { 0 };
	json_object *listing;
	struct child child;
	struct error error;
	int status;

	if (enter_namespaces(&error) || child_prepare(&child, arguments->program, &error))
		return fail(&error);
	process_prepare(&arguments->host);
	status = mounting_check(arguments, &server);
	if (!status)
		status = mounting_start(arguments, &server, &listing);
	if (status) {
		child_dismiss(&child);
		return status;
	}
	json_object_put(listing);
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
	.run = run,
};
