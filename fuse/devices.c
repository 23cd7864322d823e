#include "fuse/devices.h"

#include <search.h>
#include <stdlib.h>

#include "fuse/inode.h"
#include "fuse/mark.h"
#include "fuse/notify.h"

static int compare_devices(const void *a, const void *b)
{
	uintptr_t first = (uintptr_t)((const struct device *)a)->ns;
	uintptr_t second = (uintptr_t)((const struct device *)b)->ns;

	return (first > second) - (first < second);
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
		tree->by_id ? tree_add(tree, tree->root, NODE_DEVICE, names->file) : tree->root;
	if (!device->file)
		return -ENOMEM;
	device->file->device = device;
	if (!tree->by_id)
		return 0;
	group = tree_child(tree->by_nqn, names->group);
	if (!group)
		group = tree_add(tree, tree->by_nqn, NODE_DIRECTORY, names->group);
	device->links[0] = tree_add_link(tree, group, names->member, "../../", names->file);
	for (size_t i = 0; i < ARRAY_SIZE(names->ids); i++) {
		if (names->ids[i])
			device->links[i + 1] =
				tree_add_link(tree, tree->by_id, names->ids[i], "../", names->file);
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
		tree_attach(device->file);
		for (size_t i = 0; i < ARRAY_SIZE(device->links); i++)
			tree_attach(device->links[i]);
	} else {
		device = add_device(fs, ns);
		rc = device ? name_device(tree, device, names) : -ENOMEM;
	}
	pthread_mutex_unlock(&tree->mutex);
	if (!rc)
		notify_attributes(fs, device);
	return rc;
}

static void remove_name(struct fs *fs, struct node *node)
{
	if (tree_detach(node))
		notify_entry_gone(fs, node);
}

void fs_remove_device(struct fs *fs, struct ns *ns)
{
	struct device *device;

	pthread_mutex_lock(&fs->tree.mutex);
	device = find_device(&fs->tree, ns);
	if (device) {
		for (size_t i = 0; i < ARRAY_SIZE(device->links); i++)
			remove_name(fs, device->links[i]);
		remove_name(fs, device->file);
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

static void free_device(void *device)
{
	mark_destroy(device);
	free(device);
}

void devices_destroy(struct fs *fs)
{
	tdestroy(fs->tree.devices, free_device);
}
