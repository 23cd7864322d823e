/* The names in the mount. Nodes live as long as the tree, so an inode number is never reused. */
#pragma once

#include <pthread.h>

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

/* A block device with its names and its open files. */
struct device {
	struct ns *ns;
	struct node *file;
	struct node *links[4];

	pthread_mutex_t mutex;
	_Atomic unsigned open_count;
	struct list writers;
	struct handle *_Atomic marker; /* the handle that has an end-of-data mark */
	uint64_t mark;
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
