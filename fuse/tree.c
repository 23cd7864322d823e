#include "fuse/tree.h"

#include <search.h>
#include <stdio.h>
#include <stdlib.h>

#include "fuse/internal.h"

static int compare_names(const void *a, const void *b)
{
	return strcmp(((const struct node *)a)->name, ((const struct node *)b)->name);
}

static int compare_devices(const void *a, const void *b)
{
	uintptr_t first = (uintptr_t)((const struct device *)a)->ns;
	uintptr_t second = (uintptr_t)((const struct device *)b)->ns;

	return (first > second) - (first < second);
}

static struct node *child_named(struct node *parent, const char *name)
{
	struct node **found = tfind(&(struct node){ .name = (char *)name },
				    &parent->children_by_name, compare_names);

	return found ? *found : NULL;
}

/* Of two nodes with one name, the first keeps it. */
static void attach(struct node *node)
{
	struct node **found;

	if (!node || !node->parent || list_linked(&node->sibling))
		return;
	found = tsearch(node, &node->parent->children_by_name, compare_names);
	if (found && *found == node)
		list_append(&node->parent->children, &node->sibling);
}

static void detach(struct fs *fs, struct node *node)
{
	if (!node || !list_linked(&node->sibling))
		return;
	tdelete(node, &node->parent->children_by_name, compare_names);
	list_remove(&node->sibling);
	notify_entry_gone(fs, node);
}

static struct node *add_node(struct tree *tree, struct node *parent, enum node_kind kind,
			     const char *name)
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
	if (!node->name) {
		free(node);
		return NULL;
	}
	tree->nodes[tree->node_count++] = node;
	node->ino = tree->node_count;
	node->kind = kind;
	node->parent = parent;
	list_init(&node->children);
	attach(node);
	return node;
}

static struct node *add_link(struct tree *tree, struct node *parent, const char *name,
			     const char *up, const char *file)
{
	struct node *node;
	char *target;

	if (!parent || asprintf(&target, "%s%s", up, file) < 0)
		return NULL;
	node = add_node(tree, parent, NODE_LINK, name);
	if (node)
		node->target = target;
	else
		free(target);
	return node;
}

int tree_init(struct tree *tree, bool single_file)
{
	pthread_mutex_init(&tree->mutex, NULL);
	list_init(&tree->handles);
	tree->root = add_node(tree, NULL, single_file ? NODE_DEVICE : NODE_DIRECTORY, "");
	if (!tree->root || single_file)
		return tree->root ? 0 : -ENOMEM;
	tree->by_id = add_node(tree, tree->root, NODE_DIRECTORY, "by-id");
	tree->by_nqn = add_node(tree, tree->root, NODE_DIRECTORY, "by-nqn");
	return tree->by_id && tree->by_nqn && add_node(tree, tree->root, NODE_STATUS, ".status")
		       ? 0
		       : -ENOMEM;
}

static void keep(void *node)
{
	(void)node;
}

static void free_device(void *device)
{
	process_clear(&((struct device *)device)->mark.process);
	free(device);
}

void tree_destroy(struct tree *tree)
{
	for (size_t i = 0; i < tree->node_count; i++) {
		tdestroy(tree->nodes[i]->children_by_name, keep);
		free(tree->nodes[i]->name);
		free(tree->nodes[i]->target);
		free(tree->nodes[i]);
	}
	tdestroy(tree->devices, free_device);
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
	node = child_named(tree->nodes[parent - 1], name);
	pthread_mutex_unlock(&tree->mutex);
	return node;
}

static struct device *find_device(struct tree *tree, struct ns *ns)
{
	struct device **found =
		tfind(&(struct device){ .ns = ns }, &tree->devices, compare_devices);

	return found ? *found : NULL;
}

static struct device *add_device(struct fs *fs, struct ns *ns)
{
	struct device *device = calloc(1, sizeof(*device));

	if (!device)
		return NULL;
	device->fs = fs;
	device->ns = ns;
	device->attributes = attributes_at_first(fs, NODE_DEVICE);
	pthread_mutex_init(&device->mutex, NULL);
	list_init(&device->writers);
	if (tsearch(device, &fs->tree.devices, compare_devices))
		return device;
	free(device);
	return NULL;
}

static int name_device(struct tree *tree, struct device *device, const struct device_names *names)
{
	struct node *group;

	device->file =
		tree->by_id ? add_node(tree, tree->root, NODE_DEVICE, names->file) : tree->root;
	if (!device->file)
		return -ENOMEM;
	device->file->device = device;
	if (!tree->by_id)
		return 0;
	group = child_named(tree->by_nqn, names->group);
	if (!group)
		group = add_node(tree, tree->by_nqn, NODE_DIRECTORY, names->group);
	device->links[0] = add_link(tree, group, names->member, "../../", names->file);
	for (size_t i = 0; i < ARRAY_SIZE(names->ids); i++) {
		if (names->ids[i])
			device->links[i + 1] =
				add_link(tree, tree->by_id, names->ids[i], "../", names->file);
	}
	return device->links[0] ? 0 : -ENOMEM;
}

int fs_add_device(struct fs *fs, struct ns *ns, const struct device_names *names)
{
	struct tree *tree = &fs->tree;
	struct device *device;
	int rc = 0;

	pthread_mutex_lock(&tree->mutex);
	device = find_device(tree, ns);
	if (device) {
		attach(device->file);
		for (size_t i = 0; i < ARRAY_SIZE(device->links); i++)
			attach(device->links[i]);
	} else {
		device = add_device(fs, ns);
		rc = device ? name_device(tree, device, names) : -ENOMEM;
	}
	pthread_mutex_unlock(&tree->mutex);
	if (!rc)
		notify_attributes(fs, device);
	return rc;
}

void fs_remove_device(struct fs *fs, struct ns *ns)
{
	struct device *device;

	pthread_mutex_lock(&fs->tree.mutex);
	device = find_device(&fs->tree, ns);
	if (device) {
		for (size_t i = 0; i < ARRAY_SIZE(device->links); i++)
			detach(fs, device->links[i]);
		detach(fs, device->file);
		notify_attributes(fs, device);
	}
	pthread_mutex_unlock(&fs->tree.mutex);
}

void fs_device_changed(struct fs *fs, struct ns *ns)
{
	const struct device *device;

	pthread_mutex_lock(&fs->tree.mutex);
	device = find_device(&fs->tree, ns);
	pthread_mutex_unlock(&fs->tree.mutex);
	if (device)
		notify_attributes(fs, device);
}
