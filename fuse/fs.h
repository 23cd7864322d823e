/* The FUSE file system: block devices as files, served by a host's workers. */
#pragma once

#include <sys/types.h>

#include "fuse/courier.h"
#include "host/host.h"

/* How long the kernel trusts names and attributes. Changes are announced as well. */
#define CACHE_SECONDS 1

struct fs;

struct fs_options {
	const char *mountpoint;
	const char *source;	   /* what df shows */
	const char *mount_options; /* further ones for libfuse, or NULL */
	bool single_file;	   /* the mount point is the one device's file */
	bool cache;
	bool truncation_erases;
	bool allow_other;
	bool allow_root; /* and nobody else */
	uid_t uid;
	gid_t gid;
	mode_t umask;
	const struct courier *courier;

	/* Returns the content of .status, for us to free. It runs on the host's control thread. */
	char *(*status)(void *context);
	/* Called on a worker when someone has unmounted us. */
	void (*unmounted)(void *context);
	void *context;
};

/* What a device is called. The strings are safe as file names. */
struct device_names {
	const char *file;
	const char *ids[3]; /* in by-id; NULL where there is none */
	const char *group;  /* by-nqn/GROUP/MEMBER */
	const char *member;
};

/* Says what is missing if this user cannot open /dev/fuse. */
int fs_check_device(struct error *error);

int fs_create(struct host *host, const struct fs_options *options, struct fs **fs,
	      struct error *error);

/* From any one thread, before or after mounting. An adding that fails can be repeated. */
int fs_add_device(struct fs *fs, struct ns *ns, const struct device_names *names);
void fs_remove_device(struct fs *fs, struct ns *ns);
void fs_device_changed(struct fs *fs, struct ns *ns);

/* Whether the kernel has yet to hear of any of those changes. */
bool fs_is_announcing(const struct fs *fs);

/* Once this returns, the files work. */
int fs_mount(struct fs *fs, struct error *error);

/* Whether fs_mount() came as far as mounting, and the kernel still has the file system. */
bool fs_is_connected(const struct fs *fs);

struct fs_usage {
	unsigned open_files; /* through any mount point, in any mount namespace */
	uint64_t page_writes_under_way;
	uint64_t page_writes_ended;
};

struct fs_usage fs_usage(const struct fs *fs);

/*
 * To end: fs_write_out(), fs_refuse_io(), host_close(), fs_check_pages(), unmount, fs_destroy(),
 * courier_stop() and host_destroy().
 *
 * The first refuses new I/O and has the dirty pages of mappings written. It returns false after
 * @patience without progress, and may then be called again.
 */
bool fs_write_out(struct fs *fs, uint64_t patience);
void fs_refuse_io(struct fs *fs);

/* Fails if anything that was written through a mapping, at any time, has not reached the host. */
int fs_check_pages(const struct fs *fs, struct error *error);
void fs_destroy(struct fs *fs);
