/* The names in the mount. Nodes live as long as the tree, so an inode number is never reused. */
#pragma once

#include <pthread.h>
#include <sys/types.h>

#include "fuse/mark.h"
#include "loop/loop.h"
#include "util/list.h"

enum node_kind {
	NODE_DIRECTORY,
	NODE_DEVICE,
	NODE_LINK,
	NODE_STATUS
};

struct node {
	enum node_kind kind;
	uint64_t ino;
	char *name;
	struct node *parent;
	struct list sibling; /* linked while the name exists */

	struct list children;
	void *children_by_name; /* for tsearch() */
	char *target;
	struct device *_Atomic device;
};

/* What chmod, chown and utimes change. */
struct inode_attributes {
	mode_t mode;
	uid_t uid;
	gid_t gid;
	struct timespec accessed;
	struct timespec modified;
	struct timespec changed;
};

/* A block device with its names and its open files. */
struct device {
	struct fs *fs;
	struct ns *ns;
	struct node *file;
	struct node *links[4];

	pthread_mutex_t mutex;
	_Atomic unsigned open_count;
	struct list writers;
	struct mark mark;
	struct inode_attributes attributes;
	_Atomic uint64_t written_at; /* a loop's time, or 0 once it is in the attributes */

	_Atomic uint64_t pages_end;	/* the kernel has cached nothing beyond this */
	_Atomic unsigned page_io_count; /* requests for its pages that wait for the target */

	/* For notify_size(). */
	struct loop_task size_task;
	struct loop_timer size_timer;
	_Atomic uint64_t size_delay;
};

struct tree {
	pthread_mutex_t mutex;
	struct node **nodes; /* by inode number, from 1 */
	size_t node_count;
	struct node *root;
	struct node *by_id;
	struct node *by_nqn;
	void *devices; /* for tsearch(), by ns */
	struct list handles;
};

int tree_init(struct tree *tree, bool single_file);
void tree_destroy(struct tree *tree);

/* These two take the mutex. */
struct node *tree_node(struct tree *tree, uint64_t ino);
struct node *tree_look_up(struct tree *tree, uint64_t parent, const char *name);
