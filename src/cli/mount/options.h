/* The options of mounting. -o is as in fstab: the kernel's flags, and each of our long options. */
#pragma once

#include "cli/arguments.h"
#include "daemon/server.h"

/* In fstab and df, in place of a TARGET. */
#define NO_SOURCE "none"

struct mount_arguments {
	struct arguments common;
	bool for_mount8; /* mount(8) has called us, and expects silence */
	bool foreground;
	bool without_keeper;
	const char *log_file;
	bool partitions;
	bool cache;
	unsigned truncation; /* options.c has its values */
	bool allow_other;
	unsigned uid;
	unsigned gid;
	unsigned umask;
	unsigned flags; /* as mount(8) has them; see options.c */
};

static inline struct mount_arguments *mount_arguments_of(struct arguments *arguments)
{
	return container_of(arguments, struct mount_arguments, common);
}

extern const struct option_spec mount_options[];

void mount_set_defaults(struct arguments *arguments);
struct server_options mount_server_options(const struct mount_arguments *arguments);
