#include "fuse/devices.h"

#include <search.h>
#include <stdlib.h>

#include "fuse/inode.h"
#include "fuse/keep.h"
#include "fuse/mark.h"
#include "fuse/notify.h"
#include "host/succession.h"

static int compare_devices(const void *a, const void *b)
{
	uintptr_t first = (uintptr_t)((const struct device *)a)->ns;
	uintptr_t second = (uintptr_t)((const struct device *)b)->ns;

	return (first > second) - (first < second);
}

struct device *device_find(struct fs *fs, struct ns *ns)
{
	struct device **found =
		tfind(&(struct device){ .ns = ns }, &fs->tree.devices, compare_devices);

	return found ? *found : NULL;
}

void device_init(struct device *device, struct fs *fs, struct ns *ns, struct kept_file *record)
{
	device->kept = record ? record : &device->unkept;
	device->fs = fs;
	device->ns = ns;
	device->whole = device;
	device->limit = UINT64_MAX;
	device->attributes = attributes_at_first(fs, NODE_DEVICE);
	pthread_mutex_init(&device->mutex, NULL);
	list_init(&device->writers);
}

struct device *device_for(struct fs *fs, struct ns *ns)
{
	struct kept *kept = fs->options.kept;
	struct kept_ns *record =
		kept ? kept_record(kept, KEPT_NAMESPACES, host_ns_kept_number(ns)) : NULL;
	struct device *device = device_find(fs, ns);

	if (device)
		return device;
	device = calloc(1, sizeof(*device));
	if (!device)
		return NULL;
	device_init(device, fs, ns, record ? &record->file : NULL);
	if (tsearch(device, &fs->tree.devices, compare_devices))
		return device;
	free(device);
	return NULL;
}

static bool add_link(struct tree *tree, struct node **link, struct node *parent, const char *name,
		     const char *up, const char *file)
{
	if (name && !*link)
		*link = tree_add_link(tree, parent, name, up, file);
	return !name || *link;
}

/* Makes whichever names it lacks, and gives back those that it has had. */
static bool name_device(struct tree *tree, struct device *device, const struct device_names *names)
{
	struct node *group;
	bool is_whole;

	if (!device->file)
		device->file = tree->by_id ? tree_add(tree, tree->root, NODE_DEVICE, names->file)
					   : tree->root;
	if (!device->file)
		return false;
	device->file->device = device;
	if (!tree->by_id)
		return true;
	group = tree_child(tree->by_nqn, names->group);
	if (!group)
		group = tree_add(tree, tree->by_nqn, NODE_DIRECTORY, names->group);
	is_whole = add_link(tree, &device->links[0], group, names->member, "../../", names->file);
	for (size_t i = 0; i < ARRAY_SIZE(names->ids); i++)
		is_whole &= add_link(tree, &device->links[i + 1], tree->by_id, names->ids[i], "../",
				     names->file);
	is_whole &= tree_attach(device->file);
	for (size_t i = 0; i < ARRAY_SIZE(device->links); i++)
		is_whole &= tree_attach(device->links[i]);
	return is_whole;
}

int fs_add_device(struct fs *fs, struct ns *ns, const struct device_names *names)
{
	struct tree *tree = &fs->tree;
	struct device *device;
	bool is_named;

	pthread_mutex_lock(&tree->mutex);
	device = device_for(fs, ns);
	is_named = device && name_device(tree, device, names);
	if (device)
		names_keep(fs, device);
	pthread_mutex_unlock(&tree->mutex);
	if (!is_named)
		return -ENOMEM;
	notify_attributes(fs, device);
	return 0;
}

void device_remove_name(struct fs *fs, struct node *node)
{
	if (tree_detach(node))
		notify_entry_gone(fs, node);
}

void device_unname(struct device *device)
{
	for (size_t i = 0; i < ARRAY_SIZE(device->links); i++)
		device_remove_name(device->fs, device->links[i]);
	device_remove_name(device->fs, device->file);
	names_keep(device->fs, device);
	notify_attributes(device->fs, device);
}

/* Should it come back, its table is read anew. */
void fs_remove_device(struct fs *fs, struct ns *ns)
{
	pthread_mutex_lock(&fs->tree.mutex);
	for (struct device *device = device_find(fs, ns); device; device = device->next) {
		device->kept->table_was_read = false;
		device_unname(device);
	}
	pthread_mutex_unlock(&fs->tree.mutex);
}

void fs_device_changed(struct fs *fs, struct ns *ns)
{
	const struct device *device;

	pthread_mutex_lock(&fs->tree.mutex);
	device = device_find(fs, ns);
	pthread_mutex_unlock(&fs->tree.mutex);
	for (; device; device = device->next)
		notify_attributes(fs, device);
}

static void free_device(void *whole)
{
	for (struct device *next = whole; next;) {
		struct device *device = next;

		next = device->next;
		mark_destroy(device);
		free(device);
	}
}

void devices_destroy(struct fs *fs)
{
	tdestroy(fs->tree.devices, free_device);
}
