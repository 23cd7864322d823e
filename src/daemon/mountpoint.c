#include "daemon/mountpoint.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/statfs.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "daemon/control.h"
#include "daemon/fusermount.h"
#include "daemon/lender.h"
#include "daemon/mount_table.h"
#include "report/log.h"
#include "util/null.h"
#include "util/text.h"
#include "util/text_file.h"

/* With a slash at its end, it would be asked whether it is a directory. */
static bool resolve_without_proc(const char *path, char *canonical)
{
	char bare[PATH_MAX];

	text_copy(bare, sizeof(bare), path);
	for (size_t length = strlen(bare); length > 1 && bare[length - 1] == '/'; length--)
		bare[length - 1] = '\0';
	return realpath(bare, canonical);
}

/* realpath() would ask the mounted file system about itself. O_PATH does not. */
static int canonicalise(const char *path, char *canonical, struct error *error)
{
	int fd = open(path, O_PATH | O_CLOEXEC);
	char link[64];
	ssize_t length;

	if (fd < 0 && errno == ENOENT)
		return error_set(error, -ENOENT,
				 "the mount point %s does not exist; check the name, or create it "
				 "with mkdir",
				 text_escape(path).string);
	if (fd < 0)
		return error_from_errno(error, "cannot reach the mount point %s",
					text_escape(path).string);
	sprintf(link, "/proc/self/fd/%d", fd);
	length = readlink(link, canonical, PATH_MAX - 1);
	close(fd);
	if (length >= 0)
		canonical[length] = '\0';
	else if (!resolve_without_proc(path, canonical))
		return error_from_errno(error, "cannot reach the mount point %s",
					text_escape(path).string);
	return 0;
}

static bool is_dead(const struct mountpoint *mountpoint)
{
	struct statfs usage;

	return statfs(mountpoint->path, &usage) < 0 && (errno == ENOTCONN || errno == ECONNABORTED);
}

int mountpoint_find(const char *path, struct mountpoint *mountpoint, struct error *error)
{
	if (canonicalise(path, mountpoint->path, error) || mount_table_look_up(mountpoint, error))
		return error->code;
	if (mountpoint->is_ours && !mount_table_exists())
		mountpoint->is_ours = control_is_listening(mountpoint) || is_dead(mountpoint);
	return 0;
}

static int not_ours(const char *path, struct error *error)
{
	return error_set(
		error, -EINVAL,
		"nvmefuse is not mounted on %s; 'findmnt -t fuse.nvmefuse' shows where it is",
		text_escape(path).string);
}

int mountpoint_find_ours(const char *path, struct mountpoint *mountpoint, struct error *error)
{
	int rc = mountpoint_find(path, mountpoint, error);

	return rc || mountpoint->is_ours ? rc : not_ours(path, error);
}

static bool is_same_mount(const struct mountpoint *before, const struct mountpoint *now)
{
	return now->is_ours && now->device == before->device &&
	       (!now->unique_id || !before->unique_id || now->unique_id == before->unique_id);
}

bool mountpoint_is_still(const struct mountpoint *before)
{
	struct mountpoint now = *before;
	struct error error;

	return !mount_table_look_up(&now, &error) && is_same_mount(before, &now);
}

static int clear_dead_mount(const struct mountpoint *mountpoint, struct error *error)
{
	struct text name = text_escape(mountpoint->path);

	if (!is_dead(mountpoint))
		return error_set(error, -EBUSY,
				 "nvmefuse is already mounted on %s; unmount it with 'nvmefuse "
				 "umount', or choose another place",
				 name.string);
	log_line(LOG_WARNING, "removing a dead mount from %s", name.string);
	return mountpoint_unmount(mountpoint, true, error);
}

/* Those three are for others to inherit, and to replace. */
static int move_from_standard(int fd)
{
	int moved = fcntl(fd, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
	int null = open_null(O_RDWR | O_CLOEXEC);

	if (moved < 0)
		moved = fd;
	else if (null >= 0)
		dup2(null, fd);
	if (null >= 0)
		close(null);
	return moved;
}

/* Any other descriptor is a way to name a directory or a file. */
static bool is_fuse_descriptor(const char *path, struct mountpoint *mountpoint)
{
	uint64_t fd;

	mountpoint->descriptor = -1;
	if (strncmp(path, DESCRIPTORS, strlen(DESCRIPTORS)) != 0 ||
	    !text_to_number(path + strlen(DESCRIPTORS), INT_MAX, &fd) || !is_fuse_device((int)fd))
		return false;
	mountpoint->descriptor = fd > STDERR_FILENO ? (int)fd : move_from_standard((int)fd);
	sprintf(mountpoint->path, DESCRIPTORS "%d", mountpoint->descriptor);
	return true;
}

static int identify_by_path(struct mountpoint *mountpoint, struct error *error)
{
	int rc = mount_table_look_up(mountpoint, error);

	return rc || mountpoint->is_ours ? rc : not_ours(mountpoint->path, error);
}

int mountpoint_identify(struct mountpoint *mountpoint, struct error *error)
{
	static const char label[] = "fuse_connection:";
	const char *found;
	char path[64];
	char *text;

	if (mountpoint->descriptor < 0)
		return identify_by_path(mountpoint, error);
	sprintf(path, "/proc/self/fdinfo/%d", mountpoint->descriptor);
	if (text_file_read(path, &text, error))
		return error->code;
	found = strstr(text, label);
	if (found)
		mountpoint->device = makedev(0, strtoul(found + strlen(label), NULL, 10));
	free(text);
	return found ? 0
		     : error_set(error, -ENOTSUP,
				 "this kernel does not say where a descriptor is mounted, so read "
				 ".status in place of 'nvmefuse status', and end us with a signal");
}

int mountpoint_prepare(const char *path, struct mountpoint *mountpoint, struct error *error)
{
	struct text name = text_escape(path);
	struct stat attributes;
	int rc;

	if (is_fuse_descriptor(path, mountpoint))
		return 0;
	rc = mountpoint_find(path, mountpoint, error);
	if (!rc && mountpoint->is_ours)
		rc = clear_dead_mount(mountpoint, error);
	if (rc)
		return rc;
	if (stat(mountpoint->path, &attributes) < 0)
		return error_from_errno(error, "cannot use the mount point %s", name.string);
	mountpoint->is_file = S_ISREG(attributes.st_mode);
	mountpoint->is_lenders = S_ISSOCK(attributes.st_mode);
	if (!mountpoint->is_file && !mountpoint->is_lenders && !S_ISDIR(attributes.st_mode))
		return error_set(error, -ENOTDIR,
				 "the mount point %s is neither a directory nor a regular file; "
				 "choose one that is",
				 name.string);
	if (access(mountpoint->path, W_OK) < 0 && errno == EACCES)
		return error_set(error, -EACCES,
				 "you may not write to the mount point %s; choose one that you own",
				 name.string);
	return 0;
}

int mountpoint_busy(const struct mountpoint *mountpoint, struct error *error)
{
	return error_set(error, -EBUSY,
			 "%s is in use; close its files ('fuser -vm' finds them), or use --force",
			 text_escape(mountpoint->path).string);
}

static int unmount_unprivileged(const struct mountpoint *mountpoint, bool lazy, struct error *error)
{
	int rc = fusermount_unmount(mountpoint->path, lazy, error);

	if (rc == -EPERM && mountpoint->owner != getuid())
		return error_set(error, -EPERM,
				 "%s was mounted by another user, who must unmount it",
				 text_escape(mountpoint->path).string);
	return rc == -EBUSY ? mountpoint_busy(mountpoint, error) : rc;
}

static int unmount_uppermost(const struct mountpoint *mountpoint, bool lazy, struct error *error)
{
	if (umount2(mountpoint->path, UMOUNT_NOFOLLOW | (lazy ? MNT_DETACH : 0)) == 0)
		return 0;
	if (errno == EPERM)
		return unmount_unprivileged(mountpoint, lazy, error);
	if (errno == EBUSY)
		return mountpoint_busy(mountpoint, error);
	return error_from_errno(error, "cannot unmount %s", text_escape(mountpoint->path).string);
}

/* The kernel unmounts by path alone, and once ours has gone that leads to what was beneath. */
int mountpoint_unmount(const struct mountpoint *mountpoint, bool lazy, struct error *error)
{
	int turn = control_await_turn(mountpoint);
	struct mountpoint now = *mountpoint;
	int rc = mount_table_look_up(&now, error);

	if (!rc && is_same_mount(mountpoint, &now))
		rc = unmount_uppermost(&now, lazy, error);
	if (turn >= 0)
		close(turn);
	return rc;
}
