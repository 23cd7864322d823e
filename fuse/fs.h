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
	bool read_only;
	bool partitions;
	bool cache;
	bool truncation_erases;
	bool allow_other;
	bool allow_root; /* and nobody else */
	uid_t uid;
	gid_t gid;
	mode_t umask;
	const struct courier *courier;
	struct kept *kept; /* the host's, or NULL */

	/* Returns the content of .status, for us to free. It runs on the host's control thread. */
	char *(*status)(void *context);
	/* Called on a worker when someone has unmounted us. */
	void (*unmounted)(void *context);
	void (*warn)(void *context, const char *message);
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

struct fs_mounting {
	struct fuse_session *session; /* NULL unless it is mounted */
	int fd;
};

/* Callers wait from now on, until a file system is connected to a copy of the descriptor. */
int fs_mount(const struct fs_options *options, struct fs_mounting *mounting, struct error *error);

/* Whether the kernel still has the file system. */
bool fs_device_is_connected(int fd);

/* Closes the descriptor, and unmounts nothing. */
void fs_let_go(struct fs_mounting *mounting);

int fs_create(struct host *host, const struct fs_options *options, struct fs **fs,
	      struct error *error);

/* From any one thread, before or after mounting. An adding that fails can be repeated. */
int fs_add_device(struct fs *fs, struct ns *ns, const struct device_names *names);
void fs_remove_device(struct fs *fs, struct ns *ns);
void fs_device_changed(struct fs *fs, struct ns *ns);

struct partition_names {
	unsigned number;
	uint64_t start;
	uint64_t size;
	const char *ids[4]; /* in by-partuuid, by-partlabel, by-label and by-uuid; or NULL */
};

/*
 * From any thread: these, of which none overlap, are now the namespace's partitions. One that is
 * open stays where it is, and keeps out those that would take its place. Then it returns -EBUSY.
 */
int fs_set_partitions(struct fs *fs, struct ns *ns, const struct partition_names *list,
		      size_t count, struct error *error);

/* Whether that has been called since the namespace came, also by a server before us. */
bool fs_has_read_table(struct fs *fs, struct ns *ns);

/* Whether the kernel has yet to hear of any of those changes. */
bool fs_is_announcing(const struct fs *fs);

/* Whether this build can serve what was agreed with the kernel. It changes nothing. */
int fs_check_succession(const struct kept *kept, struct error *error);

/* For a successor, straight after host_restore() and fs_create(). It pays the host's debts too. */
int fs_restore(struct fs *fs, struct error *error);

/* Takes @fd over. Once this returns, the files work. */
int fs_connect(struct fs *fs, int fd, struct error *error);

/* For a handover: reads no more, and fails unless all is answered in time. */
int fs_pause(struct fs *fs, uint64_t patience, struct error *error);
void fs_resume(struct fs *fs);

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
