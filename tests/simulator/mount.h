/* A host with its file system, from mounting to unmounting, and then again. */
#pragma once

#include "fuse/fs.h"
#include "tests/simulator/cause.h"
#include "tests/simulator/kernel.h"
#include "tests/simulator/plan.h"

/* What the programs on one mount know of a disk's file. The times are ticks. */
struct file {
	unsigned writers; /* from OPEN to the answer to RELEASE */
	unsigned opening;
	const struct program *truncator; /* while there is one, nobody else opens it to write */

	uint64_t loss_named;
	uint64_t error_heard; /* by any caller of a sync */
	uint64_t loss_heard;  /* when a sync began whose error can only have told of a loss */
	bool has_failed_write;
	struct troubles synced; /* when the last successful sync began */
};

struct mount {
	unsigned index;
	unsigned number; /* of this mounting, which the target learns from the host identifier */
	struct options options;
	struct host *host;
	struct fs *fs;
	struct fuse_connection connection;
	struct file files[MAX_DISKS];

	/* For keeper.c. */
	struct kept *kept;    /* or NULL */
	void *state_at_death; /* while a server that was killed has no successor */
	bool can_be_killed;
	struct alarm death_alarm;
	struct loop_task death_task;

	bool is_serving;
	bool has_files; /* which one can look at, since no server is being replaced */
	bool is_ending;
	uint64_t quiet_from; /* none of its writes may land after this */
};

extern struct mount mounts[MAX_HOSTS];

void mounts_begin(void);

static inline unsigned mount_owner(const struct mount *mount)
{
	return mount->index + 1;
}

static inline uint64_t mount_server_number(const struct mount *mount)
{
	return mount->kept ? mount->kept->header->restarts : 0;
}

/* The parts of a server, for the first one and for keeper.c. */
int mount_create_host(struct mount *mount, struct error *error);
int mount_create_fs(struct mount *mount, struct error *error);
void mount_destroy_server(struct mount *mount);

/* Does nothing until the previous mounting is quiet. Returns whether it is mounted. */
bool mount_start(struct mount *mount);

/* Aborts if the result is not true. With @force it gives up after a moment, as umount -f does. */
void mount_end(struct mount *mount, bool force);

/* Asks for security that the target does not have, and aborts if that connects. */
void mount_in_vain(struct mount *mount);

void mount_rescan(struct mount *mount);
void mount_flush_in_background(struct mount *mount, uint64_t ino);
bool mount_knows_port(struct mount *mount, const struct port *port);

/* The disk's file, found by its link as a user would; or NULL. */
const struct node *mount_look_up(const struct mount *mount, const struct disk *disk);

/* Whether the host still takes the disk for present. */
bool mount_has_namespace(const struct mount *mount, const struct disk *disk);

/* For the target. */
void mounts_landed(const struct disk *disk, unsigned number, uint64_t offset, size_t length);
