/* The options of mounting. -o is as in fstab: the kernel's flags, and each of our long options. */
#include <stdio.h>
#include <stdlib.h>

#include "cli/mount/mounting.h"

/* Those that mount(8) acts on itself, or that hold here in any case. */
static const char *const implied[] = {
	"defaults",    "rw",	   "auto",    "noauto", "user",	    "users",
	"nouser",      "nofail",   "_netdev", "dev",	"suid",	    "nodev",
	"nosuid",      "exec",	   "async",   "atime",	"relatime", "nodiratime",
	"strictatime", "lazytime", "owner",   "group",	"comment",  "default_permissions",
	NULL
};

static const char *const for_libfuse[] = { "noexec",	   "noatime",	 "sync", "dirsync",
					   "auto_unmount", "allow_root", NULL };

static bool is_among(const char *name, const char *const *names)
{
	for (; *names; names++) {
		if (strcmp(name, *names) == 0)
			return true;
	}
	return false;
}

static int apply_one(struct arguments *arguments, char *option, struct error *error)
{
	char *flags = arguments->mount_flags;
	const char *name = strsep(&option, "=");
	size_t used = strlen(flags);

	if (!*name || is_among(name, implied) || strncmp(name, "x-", 2) == 0)
		return 0;
	if (is_among(name, for_libfuse)) {
		if (!strstr(flags, name))
			snprintf(flags + used, sizeof(arguments->mount_flags) - used, "%s%s",
				 used ? "," : "", name);
		return 0;
	}
	return apply_named_option(arguments, strcmp(name, "ro") == 0 ? "read-only" : name, option,
				  error);
}

static int parse_mount_options(const char *value, void *field, struct error *error)
{
	/* The value is part of argv: options keep pointers into it, and wipe secrets from it. */
	char *rest = (char *)value;
	int rc = 0;

	while (rest && !rc)
		rc = apply_one(field, strsep(&rest, ","), error);
	return rc;
}

static int parse_id(const char *value, void *field, struct error *error)
{
	return parse_bounded(value, 0, UINT32_MAX - 1, field, error);
}

static int parse_umask(const char *value, void *field, struct error *error)
{
	if (!*value || strlen(value) > 4 || strspn(value, "01234567") != strlen(value))
		return error_set(error, -EINVAL, "must be octal, such as 007");
	*(unsigned *)field = (unsigned)strtoul(value, NULL, 8) & 0777;
	return 0;
}

/* clang-format off */
const struct option_spec mount_options[] = {
	{ "foreground", 'f', NULL, "stay in front", parse_switch, ARGUMENT(foreground) },
	{ "options", 'o', "LIST", "mount flags, and any of these long options",
	  parse_mount_options, 0 },
	{ "cache", 0, NULL, "use the page cache, write-through", parse_switch, ARGUMENT(cache) },
	{ "allow-other", 0, NULL, "let other users in, as the modes allow",
	  parse_switch, ARGUMENT(allow_other) },
	{ "uid", 0, "N", "the files' owner", parse_id, ARGUMENT(uid) },
	{ "gid", 0, "N", "the files' group", parse_id, ARGUMENT(gid) },
	{ "umask", 0, "OCTAL", "bits to clear in the files' mode (077)",
	  parse_umask, ARGUMENT(umask) },
	{ "log-file", 0, "FILE", "log there instead of to syslog",
	  parse_string, ARGUMENT(log_file) },
	{ 0 },
};
/* clang-format on */
