/* Not libmount, of which Debian has no archive for a static program. */
#include "daemon/mount_table.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "util/text.h"

#define MOUNT_TABLE "/proc/self/mountinfo"
#define OWNER_OPTION ",user_id="

#ifndef STATX_MNT_ID_UNIQUE
#define STATX_MNT_ID_UNIQUE 0x4000U
#endif

/* The fields of a line, before and after its " - ". See proc_pid_mountinfo(5). */
enum {
	FIELD_DEVICE = 2,
	FIELD_PATH = 4,
	FIELDS_BEFORE
};
enum {
	FIELD_TYPE,
	FIELD_OPTIONS = 2,
	FIELDS_AFTER
};

bool mount_table_exists(void)
{
	return access(MOUNT_TABLE, F_OK) == 0;
}

static bool split(char *text, char **fields, unsigned count)
{
	for (unsigned i = 0; i < count; i++)
		fields[i] = strsep(&text, " \n");
	return fields[count - 1];
}

/* A space, a tab, a newline and a backslash come as \ooo. */
static char *unescape(char *field)
{
	char *out = field;

	for (const char *in = field; *in; in++, out++) {
		*out = *in;
		if (*in == '\\' && strspn(in + 1, "01234567") >= 3) {
			*out = (char)strtoul((char[]){ in[1], in[2], in[3], '\0' }, NULL, 8);
			in += 3;
		}
	}
	*out = '\0';
	return field;
}

static void read_line(char *line, struct mountpoint *mountpoint)
{
	char *separator = strstr(line, " - ");
	char *before[FIELDS_BEFORE];
	char *after[FIELDS_AFTER];
	unsigned long device_major;
	const char *owner;
	char *colon;

	if (!separator || !split(separator + strlen(" - "), after, FIELDS_AFTER) ||
	    !split(line, before, FIELDS_BEFORE) ||
	    strcmp(unescape(before[FIELD_PATH]), mountpoint->path) != 0)
		return;
	owner = strstr(after[FIELD_OPTIONS], OWNER_OPTION);
	device_major = strtoul(before[FIELD_DEVICE], &colon, 10);
	mountpoint->is_ours =
		owner && *colon == ':' && strcmp(after[FIELD_TYPE], "fuse.nvmefuse") == 0;
	if (!mountpoint->is_ours)
		return;
	mountpoint->device = makedev(device_major, strtoul(colon + 1, NULL, 10));
	mountpoint->owner = (uid_t)strtoul(owner + strlen(OWNER_OPTION), NULL, 10);
}

/* Asked for nothing, the kernel answers by itself. */
static int look_without_table(struct mountpoint *mountpoint, struct error *error)
{
	struct statx attributes;

	if (statx(AT_FDCWD, mountpoint->path, AT_STATX_DONT_SYNC, 0, &attributes) < 0)
		return error_from_errno(error, "cannot reach the mount point %s",
					text_escape(mountpoint->path).string);
	mountpoint->is_ours = attributes.stx_attributes & STATX_ATTR_MOUNT_ROOT;
	mountpoint->device = makedev(attributes.stx_dev_major, attributes.stx_dev_minor);
	mountpoint->owner = getuid();
	return 0;
}

static int look_in_table(struct mountpoint *mountpoint, struct error *error)
{
	FILE *table = fopen(MOUNT_TABLE, "re");
	char *line = NULL;
	size_t size = 0;
	int rc;

	if (!table && errno == ENOENT)
		return look_without_table(mountpoint, error);
	if (!table)
		return error_from_errno(error, "cannot read " MOUNT_TABLE);
	mountpoint->is_ours = false;
	/* Of several at one path, the last is uppermost. */
	while (getline(&line, &size, table) > 0)
		read_line(line, mountpoint);
	rc = feof(table) ? 0 : error_from_errno(error, "cannot read " MOUNT_TABLE);
	free(line);
	fclose(table);
	return rc;
}

int mount_table_look_up(struct mountpoint *mountpoint, struct error *error)
{
	int rc = look_in_table(mountpoint, error);
	struct statx attributes;

	mountpoint->unique_id = 0;
	if (!rc && mountpoint->is_ours &&
	    statx(AT_FDCWD, mountpoint->path, AT_STATX_DONT_SYNC, STATX_MNT_ID_UNIQUE,
		  &attributes) == 0 &&
	    (attributes.stx_mask & STATX_MNT_ID_UNIQUE))
		mountpoint->unique_id = attributes.stx_mnt_id;
	return rc;
}
