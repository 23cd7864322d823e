#include "cli/mount/options.h"

#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#define MOUNT_ARGUMENT(field) offsetof(struct mount_arguments, field)

enum truncation {
	TRUNCATION_MARKS,
	TRUNCATION_ERASES
};

enum mount_flag {
	FLAG_NOEXEC = 1 << 0,
	FLAG_NOATIME = 1 << 1,
	FLAG_SYNC = 1 << 2,
	FLAG_DIRSYNC = 1 << 3,
	FLAG_AUTO_UNMOUNT = 1 << 4,
	FLAG_ALLOW_ROOT = 1 << 5
};

/*
 * Those that mount(8) acts on itself, or that make no difference here: no read changes an access
 * time, and the files are neither devices nor ever setuid programs.
 */
static const char *const implied[] = {
	"defaults", "auto",	  "noauto",	"nouser",
	"nousers",  "owner",	  "noowner",	"group",
	"nogroup",  "nofail",	  "_netdev",	"comment",
	"dev",	    "nodev",	  "suid",	"nosuid",
	"diratime", "nodiratime", "norelatime", "nostrictatime",
	"lazytime", "nolazytime", "iversion",	"noiversion",
	"nomand",   "silent",	  "loud",	"default_permissions",
	NULL
};

/* Of two for one flag, the later wins. */
static const struct flag_option {
	const char *name;
	enum mount_flag flag;
	enum {
		SETS,
		IMPLIES,
		CLEARS
	} effect;
} flag_options[] = {
	{ "noexec", FLAG_NOEXEC, SETS },
	{ "user", FLAG_NOEXEC, IMPLIES },
	{ "users", FLAG_NOEXEC, IMPLIES },
	{ "exec", FLAG_NOEXEC, CLEARS },
	{ "noatime", FLAG_NOATIME, SETS },
	{ "atime", FLAG_NOATIME, CLEARS },
	{ "relatime", FLAG_NOATIME, CLEARS },
	{ "strictatime", FLAG_NOATIME, CLEARS },
	{ "sync", FLAG_SYNC, SETS },
	{ "async", FLAG_SYNC, CLEARS },
	{ "dirsync", FLAG_DIRSYNC, SETS },
	{ "auto_unmount", FLAG_AUTO_UNMOUNT, SETS },
	{ "allow_root", FLAG_ALLOW_ROOT, SETS },
};

/* As a list for libfuse. */
static struct text flags_text(unsigned flags)
{
	struct text list = { 0 };
	char *end = list.string;

	for (size_t i = 0; i < ARRAY_SIZE(flag_options); i++) {
		if (flag_options[i].effect == SETS && (flags & flag_options[i].flag))
			end += sprintf(end, "%s%s", end == list.string ? "" : ",",
				       flag_options[i].name);
	}
	return list;
}

static bool is_among(const char *name, const char *const *names)
{
	for (; *names; names++) {
		if (strcmp(name, *names) == 0)
			return true;
	}
	return false;
}

static bool apply_flag(unsigned *flags, const char *name)
{
	for (size_t i = 0; i < ARRAY_SIZE(flag_options); i++) {
		if (strcmp(name, flag_options[i].name) != 0)
			continue;
		if (flag_options[i].effect == CLEARS)
			*flags &= ~(unsigned)flag_options[i].flag;
		else
			*flags |= flag_options[i].flag;
		return true;
	}
	return false;
}

/* mount(8) passes rw unasked, so it takes back only an earlier option, not nvme-cli's files. */
static int apply_rw(struct arguments *arguments, struct error *error)
{
	char off[] = "off";

	return arguments->host.read_only ? apply_named_option(arguments, "read-only", off, error)
					 : 0;
}

static int apply_one(struct arguments *arguments, char *option, struct error *error)
{
	const char *name = strsep(&option, "=");

	if (!*name || is_among(name, implied) || strncasecmp(name, "x-", 2) == 0 ||
	    apply_flag(&mount_arguments_of(arguments)->flags, name))
		return 0;
	if (strcmp(name, "rw") == 0)
		return apply_rw(arguments, error);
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
	{ "foreground", 'f', NULL, "stay in front", parse_switch, MOUNT_ARGUMENT(foreground) },
	{ "options", 'o', "LIST", "mount flags, and any of these long options",
	  parse_mount_options, 0 },
	{ "cache", 0, NULL, "use the page cache, write-through",
	  parse_switch, MOUNT_ARGUMENT(cache) },
	{ "truncate", 0, "NAME", "mark, or erase all after the new end",
	  NULL, MOUNT_ARGUMENT(truncation), "mark|erase" },
	{ "partitions", 0, NULL, "give each partition a file too",
	  parse_switch, MOUNT_ARGUMENT(partitions) },
	{ "allow-other", 0, NULL, "let other users in, as the modes allow",
	  parse_switch, MOUNT_ARGUMENT(allow_other) },
	{ "uid", 0, "N", "the files' owner", parse_id, MOUNT_ARGUMENT(uid) },
	{ "gid", 0, "N", "the files' group", parse_id, MOUNT_ARGUMENT(gid) },
	{ "umask", 0, "OCTAL", "bits to clear in the files' mode (077)",
	  parse_umask, MOUNT_ARGUMENT(umask) },
	{ "log-file", 0, "FILE", "log there instead of to syslog",
	  parse_string, MOUNT_ARGUMENT(log_file) },
	{ "no-keeper", 0, NULL, "be one process, whose crash ends the mount",
	  parse_switch, MOUNT_ARGUMENT(without_keeper) },
	{ 0 },
};
/* clang-format on */

void mount_set_defaults(struct arguments *arguments)
{
	struct mount_arguments *own = mount_arguments_of(arguments);

	own->uid = getuid();
	own->gid = getgid();
	own->umask = 077;
}

struct server_options mount_server_options(const struct mount_arguments *arguments)
{
	return (struct server_options){
		.flags = flags_text(arguments->flags),
		.read_only = arguments->common.host.read_only,
		.partitions = arguments->partitions,
		.cache = arguments->cache,
		.truncation_erases = arguments->truncation == TRUNCATION_ERASES,
		.allow_other = arguments->allow_other,
		.allow_root = arguments->flags & FLAG_ALLOW_ROOT,
		.uid = arguments->uid,
		.gid = arguments->gid,
		.umask = arguments->umask,
	};
}
