#include "fuse/tree.h"

#include <search.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static int compare_names(const void *a, const void *b)
{
	return strcmp(((const struct node *)a)->name, ((const struct node *)b)->name);
}

struct node *tree_child(struct node *parent, const char *name)
{
	struct node **found = tfind(&(struct node){ .name = (char *)name },
				    &parent->children_by_name, compare_names);

	return found ? *found : NULL;
}

/* Of two nodes with one name, the first keeps it. */
bool tree_attach(struct node *node)
{
	struct node **found;

	if (!node || !node->parent || list_linked(&node->sibling))
		return true;
	found = tsearch(node, &node->parent->children_by_name, compare_names);
	if (found && *found == node)
		list_append(&node->parent->children, &node->sibling);
	return found;
}

bool tree_detach(struct node *node)
{
	if (!node || !list_linked(&node->sibling))
		return false;
	tdelete(node, &node->parent->children_by_name, compare_names);
	list_remove(&node->sibling);
	return true;
}

struct node *tree_add(struct tree *tree, struct node *parent, enum node_kind kind, const char *name)
{
	struct node *node;

	if (powerof2(tree->node_count)) {
		struct node **grown = reallocarray(tree->nodes, MAX(2 * tree->node_count, 1),
						   sizeof(struct node *));

		if (!grown)
			return NULL;
		tree->nodes = grown;
	}
	node = calloc(1, sizeof(*node));
	if (!node)
		return NULL;
	node->name = strdup(name);
	node->parent = parent;
	if (!node->name || !tree_attach(node)) {
		free(node->name);
		free(node);
		return NULL;
	}
	tree->nodes[tree->node_count++] = node;
	node->ino = tree->node_count;
	node->kind = kind;
	list_init(&node->children);
	return node;
}

struct node *tree_add_link(struct tree *tree, struct node *parent, const char *name, const char *up,
			   const char *file)
{
	struct node *node;
	char *target;

	if (!parent || asprintf(&target, "%s%s", up, file) < 0)
		return NULL;
	node = tree_add(tree, parent, NODE_LINK, name);
	if (node)
		node->target = target;
	else
		free(target);
	return node;
}

int tree_init(struct tree *tree, bool single_file)
{
	pthread_mutex_init(&tree->mutex, NULL);
	tree->root = tree_add(tree, NULL, single_file ? NODE_DEVICE : NODE_DIRECTORY, "");
	if (!tree->root || single_file)
		return tree->root ? 0 : -ENOMEM;
	tree->by_id = tree_add(tree, tree->root, NODE_DIRECTORY, "by-id");
	tree->by_nqn = tree_add(tree, tree->root, NODE_DIRECTORY, "by-nqn");
	return tree->by_id && tree->by_nqn && tree_add(tree, tree->root, NODE_STATUS, ".status")
		       ? 0
		       : -ENOMEM;
}

int tree_add_partition_folders(struct tree *tree)
{
	static const char *const names[] = { "by-partuuid", "by-partlabel", "by-label", "by-uuid" };

	for (size_t i = 0; i < ARRAY_SIZE(names); i++) {
		tree->by_partition[i] = tree_add(tree, tree->root, NODE_DIRECTORY, names[i]);
		if (!tree->by_partition[i])
			return -ENOMEM;
	}
	return 0;
}

static void keep(void *node)
{
	(void)node;
}

void tree_destroy(struct tree *tree)
{
	for (size_t i = 0; i < tree->node_count; i++) {
		tdestroy(tree->nodes[i]->children_by_name, keep);
		free(tree->nodes[i]->name);
		free(tree->nodes[i]->target);
		free(tree->nodes[i]);
	}
	free(tree->nodes);
}

struct node *tree_node(struct tree *tree, uint64_t ino)
{
	struct node *node;

	pthread_mutex_lock(&tree->mutex);
	node = tree->nodes[ino - 1];
	pthread_mutex_unlock(&tree->mutex);
	return node;
}

struct node *tree_look_up(struct tree *tree, uint64_t parent, const char *name)
{
	struct node *node;

	pthread_mutex_lock(&tree->mutex);
	node = tree_child(tree->nodes[parent - 1], name);
	pthread_mutex_unlock(&tree->mutex);
	return node;
}
