#include "daemon/isolate.h"

#include <fcntl.h>
#include <sched.h>
#include <stdio.h>
#include <string.h>
#include <sys/mount.h>
#include <unistd.h>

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
int isolate_mounts(struct error *error)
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
