/* The options of mounting. -o is as in fstab: the kernel's flags, and each of our long options. */
#pragma once

#include "options/option_table.h"
#include "util/text.h"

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

extern const struct option_spec mount_options[];

/* The flags as a list for libfuse. */
struct text mount_flags_text(unsigned flags);
