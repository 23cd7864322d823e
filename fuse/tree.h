/* The names in the mount. Nodes live as long as the tree, so an inode number is never reused. */
#pragma once

#include <pthread.h>
#include <sys/types.h>

#include "util/list.h"

struct device;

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

struct tree {
	pthread_mutex_t mutex;
	struct node **nodes; /* by inode number, from 1 */
	size_t node_count;
	struct node *root;
	struct node *by_id;
	struct node *by_nqn;
	struct node *by_partition[4]; /* as in struct partition_names */
	void *devices;		      /* devices.c's, for tsearch() by ns */
};

int tree_init(struct tree *tree, bool single_file);
int tree_add_partition_folders(struct tree *tree);
void tree_destroy(struct tree *tree);

/* These two take the mutex. */
struct node *tree_node(struct tree *tree, uint64_t ino);
struct node *tree_look_up(struct tree *tree, uint64_t parent, const char *name);

/* The rest is under the mutex. Those that add return NULL without memory. */
struct node *tree_child(struct node *parent, const char *name);
struct node *tree_add(struct tree *tree, struct node *parent, enum node_kind kind,
		      const char *name);

/* Its target is @up and then @file. */
struct node *tree_add_link(struct tree *tree, struct node *parent, const char *name, const char *up,
			   const char *file);

/* Gives a node its name back. False without memory. */
bool tree_attach(struct node *node);

/* Takes it away, and says whether it had one. */
bool tree_detach(struct node *node);
