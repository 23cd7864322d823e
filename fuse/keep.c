#include "fuse/keep.h"

#include "host/succession.h"

static bool keep_text(struct kept *kept, const struct node *node, uint32_t *place)
{
	const char *target = node->target ? node->target : "";
	uint32_t size = (uint32_t)(strlen(node->name) + 1 + strlen(target) + 1);
	char *text = kept_prepare(kept, KEPT_TEXT, size);

	if (!text)
		return false;
	*place = kept_count(kept, KEPT_TEXT);
	memcpy(stpcpy(text, node->name) + 1, target, strlen(target) + 1);
	kept_commit(kept, KEPT_TEXT, size);
	return true;
}

static bool keep_node(struct kept *kept, const struct node *node, const struct device *device)
{
	static const uint32_t kinds[] = { [NODE_DIRECTORY] = KEPT_DIRECTORY,
					  [NODE_DEVICE] = KEPT_DEVICE,
					  [NODE_LINK] = KEPT_LINK,
					  [NODE_STATUS] = KEPT_STATUS };
	struct kept_node *record = kept_prepare(kept, KEPT_NODES, 1);

	if (!record || !keep_text(kept, node, &record->name))
		return false;
	record->kind = kinds[node->kind];
	record->parent = node->parent ? (uint32_t)node->parent->ino : 0;
	record->has_name = list_linked(&node->sibling);
	if (node->kind == NODE_DEVICE || node->kind == NODE_LINK) {
		record->ns = host_ns_kept_number(device->ns);
		if (device->kept_partition)
			record->partition =
				kept_number(kept, KEPT_PARTITIONS, device->kept_partition);
	}
	while (node->kind == NODE_LINK && device->links[record->link] != node)
		record->link++;
	kept_commit(kept, KEPT_NODES, 1);
	return true;
}

static void keep_name(struct kept *kept, const struct node *node)
{
	struct kept_node *record = node ? kept_record(kept, KEPT_NODES, node->ino) : NULL;

	if (record)
		record->has_name = list_linked(&node->sibling);
}

void names_keep(struct fs *fs, const struct device *device)
{
	struct kept *kept = fs->options.kept;

	/* Until a mount of one file has that file, its root is nobody's. */
	if (!kept || (!device->file && fs->options.single_file))
		return;
	while (kept_count(kept, KEPT_NODES) < fs->tree.node_count &&
	       keep_node(kept, fs->tree.nodes[kept_count(kept, KEPT_NODES)], device))
		continue;
	keep_name(kept, device->file);
	for (size_t i = 0; i < ARRAY_SIZE(device->links); i++)
		keep_name(kept, device->links[i]);
}

struct kept_partition *partition_keep(const struct device *whole,
				      const struct partition_names *partition)
{
	struct kept *kept = whole->fs->options.kept;
	struct kept_partition *record = kept_prepare(kept, KEPT_PARTITIONS, 1);
	struct kept_partition_facts facts = { host_ns_kept_number(whole->ns), partition->number,
					      partition->start, partition->size };

	if (!record)
		return NULL;
	kept_save(&record->facts, &facts);
	kept_commit(kept, KEPT_PARTITIONS, 1);
	return record;
}

static struct kept_time time_of(struct timespec time)
{
	return (struct kept_time){ time.tv_sec, time.tv_nsec };
}

void file_keep(struct device *device)
{
	static const uint16_t kinds[] = { [MARK_NONE] = KEPT_NO_MARK,
					  [MARK_OF_HANDLE] = KEPT_MARK_OF_HANDLE,
					  [MARK_OF_PROCESS] = KEPT_MARK_OF_PROCESS };
	const struct inode_attributes *attributes = &device->attributes;
	const struct mark *mark = &device->mark;
	struct kept_file_facts facts = {
		.mode = attributes->mode,
		.uid = attributes->uid,
		.gid = attributes->gid,
		.accessed = time_of(attributes->accessed),
		.modified = time_of(attributes->modified),
		.changed = time_of(attributes->changed),
		.process = mark->process.id,
		.process_birth = mark->process.birth,
		.mark_offset = mark->offset,
		.in_use_until = mark->in_use_until,
		.mark = kinds[mark->kind],
		.from_ftruncate = mark->from_ftruncate,
		.gap_failed = mark->gap_failed,
		.is_kernels_size = mark->is_kernels_size,
	};

	if (device->fs->options.kept)
		kept_save(&device->kept->facts, &facts);
}
