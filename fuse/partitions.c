/*
 * Partitions as files. Each is a device of its own on a part of its namespace, and that part never
 * changes: one that a new table has elsewhere is gone, and another device takes its name.
 */
#include "fuse/partitions.h"

#include <stdio.h>
#include <stdlib.h>

#include "fuse/devices.h"
#include "fuse/keep.h"
#include "fuse/notify.h"

struct device *partition_create(struct device *whole, unsigned number, uint64_t start,
				uint64_t size, struct kept_partition *record)
{
	struct device *device = calloc(1, sizeof(*device));

	if (!device)
		return NULL;
	device_init(device, whole->fs, whole->ns, record ? &record->file : NULL);
	device->whole = whole;
	device->number = number;
	device->start = start;
	device->limit = size;
	device->kept_partition = record;
	device->next = whole->next;
	whole->next = device;
	return device;
}

static bool is_wanted_as(const struct device *device, const struct partition_names *wanted)
{
	return device->number == wanted->number && device->start == wanted->start &&
	       device->limit == wanted->size;
}

static bool is_wanted(const struct device *device, const struct partition_names *list, size_t count)
{
	for (size_t i = 0; i < count; i++) {
		if (is_wanted_as(device, &list[i]))
			return true;
	}
	return false;
}

/* Under its mutex, so that no OPEN comes between the look and the end. */
static bool retire(struct device *device)
{
	pthread_mutex_lock(&device->mutex);
	device->is_gone = !device->open_count;
	if (device->is_gone && device->kept_partition)
		device->kept_partition->is_gone = true;
	pthread_mutex_unlock(&device->mutex);
	if (device->is_gone)
		device_unname(device);
	return device->is_gone;
}

/* The device that it is already, or one that is in its way; or NULL. */
static struct device *occupant(struct device *whole, const struct partition_names *wanted)
{
	for (struct device *device = whole->next; device; device = device->next) {
		if (!device->is_gone && (device->number == wanted->number ||
					 (device->start < wanted->start + wanted->size &&
					  wanted->start < device->start + device->limit)))
			return device;
	}
	return NULL;
}

static bool has_name(const struct node *link, const char *name)
{
	return link && name && strcmp(link->name, name) == 0;
}

/* A link that has lost its name to another label is not used again. */
static void drop_old_links(struct device *device, const struct partition_names *wanted)
{
	for (size_t i = 0; i < ARRAY_SIZE(device->links); i++) {
		if (!device->links[i] || has_name(device->links[i], wanted->ids[i]))
			continue;
		device_remove_name(device->fs, device->links[i]);
		names_keep(device->fs, device);
		device->links[i] = NULL;
	}
}

static bool name(struct device *device, const struct partition_names *wanted)
{
	struct tree *tree = &device->fs->tree;
	bool is_whole;
	char file[64];

	snprintf(file, sizeof(file), "%sp%u", device->whole->file->name, device->number);
	if (!device->file)
		device->file = tree_add(tree, tree->root, NODE_DEVICE, file);
	if (!device->file)
		return false;
	device->file->device = device;
	is_whole = tree_attach(device->file);
	for (size_t i = 0; i < ARRAY_SIZE(device->links); i++) {
		if (wanted->ids[i] && !device->links[i])
			device->links[i] = tree_add_link(tree, tree->by_partition[i],
							 wanted->ids[i], "../", file);
		is_whole &= (device->links[i] || !wanted->ids[i]) && tree_attach(device->links[i]);
	}
	names_keep(device->fs, device);
	return is_whole;
}

static int show(struct device *whole, const struct partition_names *wanted)
{
	struct device *device = occupant(whole, wanted);

	if (device && !is_wanted_as(device, wanted))
		return 0;
	if (!device)
		device = partition_create(whole, wanted->number, wanted->start, wanted->size,
					  partition_keep(whole, wanted));
	return device && name(device, wanted) ? 0 : -ENOMEM;
}

static int set_locked(struct device *whole, const struct partition_names *list, size_t count,
		      struct error *error)
{
	int rc = 0;

	for (struct device *device = whole->next; device; device = device->next) {
		if (!device->is_gone && !is_wanted(device, list, count) && !retire(device))
			rc = error_set(error, -EBUSY,
				       "%s is open, so it stays where it was; close it and rescan",
				       device->file->name);
	}
	/* All first, since a label may have moved from one to another. */
	for (size_t i = 0; i < count; i++) {
		struct device *device = occupant(whole, &list[i]);

		if (device && is_wanted_as(device, &list[i]))
			drop_old_links(device, &list[i]);
	}
	for (size_t i = 0; i < count; i++) {
		if (show(whole, &list[i]))
			return error_no_memory(error);
	}
	whole->kept->table_was_read = true;
	return rc;
}

int fs_set_partitions(struct fs *fs, struct ns *ns, const struct partition_names *list,
		      size_t count, struct error *error)
{
	struct device *whole;
	int rc = 0;

	pthread_mutex_lock(&fs->tree.mutex);
	whole = device_find(fs, ns);
	if (whole && whole->file && list_linked(&whole->file->sibling))
		rc = set_locked(whole, list, count, error);
	pthread_mutex_unlock(&fs->tree.mutex);
	return rc;
}

bool fs_has_read_table(struct fs *fs, struct ns *ns)
{
	const struct device *whole;

	pthread_mutex_lock(&fs->tree.mutex);
	whole = device_find(fs, ns);
	pthread_mutex_unlock(&fs->tree.mutex);
	return whole && whole->kept->table_was_read;
}
