/* Mount points, looked at without touching the file system on them, which may be dead. */
#pragma once

#include <limits.h>
#include <sys/types.h>

#include "util/error.h"

#define DESCRIPTORS "/dev/fd/"

struct mountpoint {
	char path[PATH_MAX]; /* absolute, without links */
	bool is_ours;	     /* nvmefuse is mounted there, and the rest is set */
	dev_t device;	     /* which the next mount may get at once */
	uint64_t unique_id;  /* or 0, as before Linux 6.8 */
	uid_t owner;

	/* From mountpoint_prepare(). */
	bool is_file;
	bool is_lenders; /* the path is the socket of a helper that will mount; see lender.h */
	int descriptor;	 /* of /dev/fd/N, which another process has mounted; else negative */
};

int mountpoint_find(const char *path, struct mountpoint *mountpoint, struct error *error);

/* The same, but fails unless it is ours. */
int mountpoint_find_ours(const char *path, struct mountpoint *mountpoint, struct error *error);

/* Whether the same file system is still uppermost at its path. */
bool mountpoint_is_still(const struct mountpoint *before);

/* Checks that it can be mounted on, and clears away a mount whose process has died. */
int mountpoint_prepare(const char *path, struct mountpoint *mountpoint, struct error *error);

/* Once it is mounted: finds its device number. */
int mountpoint_identify(struct mountpoint *mountpoint, struct error *error);

int mountpoint_busy(const struct mountpoint *mountpoint, struct error *error);

/* With @lazy, even if files are open. It does nothing if ours is no longer uppermost there. */
int mountpoint_unmount(const struct mountpoint *mountpoint, bool lazy, struct error *error);
