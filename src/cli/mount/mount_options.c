/* -o, as FUSE programs and fstab have it: the kernel's flags, and each of our long options. */
#include <stdio.h>

#include "cli/cli.h"

/* Those that mount(8) acts on itself, or that hold here in any case. */
static const char *const implied[] = {
	"defaults", "rw",     "auto",	 "noauto", "user",     "users",
	"nouser",   "nofail", "_netdev", "dev",	   "suid",     "nodev",
	"nosuid",   "exec",   "async",	 "atime",  "relatime", "default_permissions",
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

int parse_mount_options(const char *value, void *field, struct error *error)
{
	/* The value is part of argv: options keep pointers into it, and wipe secrets from it. */
	char *rest = (char *)value;
	int rc = 0;

	while (rest && !rc)
		rc = apply_one(field, strsep(&rest, ","), error);
	return rc;
}
