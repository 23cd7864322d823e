/* A successor's names, files and handles. Nothing else runs in the file system yet. */
#include <stdlib.h>

#include "fuse/devices.h"
#include "fuse/handle.h"
#include "fuse/mark.h"
#include "fuse/partitions.h"
#include "host/succession.h"

/* No process has this ID. */
#define NOBODY INT32_MAX

/* NULL unless a string starts and ends there. */
static const char *text_at(const struct kept *kept, size_t place)
{
	const char *text = (const char *)kept->tables[KEPT_TEXT];
	size_t size = kept_count(kept, KEPT_TEXT);

	return place < size && memchr(text + place, 0, size - place) ? text + place : NULL;
}

/* A partition is made for its first node, so one whose server died before that is forgotten. */
static int find_partition(struct device **device, uint32_t number, struct error *error)
{
	struct device *whole = *device;
	struct kept_partition *record =
		kept_record(whole->fs->options.kept, KEPT_PARTITIONS, number);
	struct kept_partition_facts facts;

	for (*device = whole->next; *device; *device = (*device)->next) {
		if ((*device)->kept_partition == record)
			return 0;
	}
	if (!record || !kept_load(&record->facts, &facts) ||
	    facts.ns != host_ns_kept_number(whole->ns))
		return kept_is_damaged(error, "partitions");
	*device = partition_create(whole, facts.number, facts.start, facts.size, record);
	if (!*device)
		return error_no_memory(error);
	(*device)->is_gone = record->is_gone;
	return 0;
}

static int give_to_device(struct fs *fs, const struct kept_node *record, struct node *node,
			  struct error *error)
{
	struct ns *ns = host_restored_ns(fs->host, record->ns);
	struct device *device = ns ? device_for(fs, ns) : NULL;

	if (!ns || record->link >= ARRAY_SIZE(device->links))
		return kept_is_damaged(error, "names");
	if (!device)
		return error_no_memory(error);
	if (record->partition && find_partition(&device, record->partition, error))
		return error->code;
	if (!record->has_name || host_ns_check(ns) || device->is_gone)
		tree_detach(node);
	if (node->kind == NODE_LINK) {
		device->links[record->link] = node;
	} else {
		device->file = node;
		node->device = device;
	}
	return 0;
}

static int restore_node(struct fs *fs, uint32_t ino, struct error *error)
{
	static const enum node_kind kinds[] = { [KEPT_DIRECTORY] = NODE_DIRECTORY,
						[KEPT_DEVICE] = NODE_DEVICE,
						[KEPT_LINK] = NODE_LINK,
						[KEPT_STATUS] = NODE_STATUS };
	const struct kept *kept = fs->options.kept;
	const struct kept_node *record = kept_record(kept, KEPT_NODES, ino);
	const char *name = text_at(kept, record->name);
	const char *target = name ? text_at(kept, record->name + strlen(name) + 1) : NULL;
	struct tree *tree = &fs->tree;
	struct node *parent;
	struct node *node;

	if (!target || record->kind > KEPT_STATUS || record->parent >= ino ||
	    (ino > 1 &&
	     (!record->parent || tree->nodes[record->parent - 1]->kind != NODE_DIRECTORY)))
		return kept_is_damaged(error, "names");
	parent = record->parent ? tree->nodes[record->parent - 1] : NULL;
	if (ino <= tree->node_count)
		node = tree->nodes[ino - 1];
	else if (record->kind == KEPT_LINK)
		node = tree_add_link(tree, parent, name, "", target);
	else
		node = tree_add(tree, parent, kinds[record->kind], name);
	if (!node)
		return error_no_memory(error);
	if (node->kind != kinds[record->kind] || strcmp(node->name, name) != 0)
		return kept_is_damaged(error, "names");
	if (node->kind != NODE_DEVICE && node->kind != NODE_LINK)
		return 0;
	return give_to_device(fs, record, node, error);
}

static int restore_handle(struct fs *fs, uint32_t place, struct error *error)
{
	struct kept_handle *record = kept_record(fs->options.kept, KEPT_HANDLES, place + 1);
	struct device *device = record->ino && record->ino <= fs->tree.node_count
					? fs->tree.nodes[record->ino - 1]->device
					: NULL;

	if (!record->fh)
		return 0;
	if (!device || place_of_handle(record->fh) != place ||
	    record->fh / MAX_HANDLES > fs->handles.made_before)
		return kept_is_damaged(error, "open files");
	return handle_restore(fs, record, device) ? 0 : error_no_memory(error);
}

static struct timespec time_of(struct kept_time time)
{
	return (struct timespec){ (time_t)time.seconds, (long)time.nanoseconds };
}

static bool restore_mark(struct device *device, const struct kept_file_facts *facts)
{
	struct mark *mark = &device->mark;
	bool has_one_writer =
		!list_empty(&device->writers) && device->writers.next == device->writers.prev;

	mark->is_kernels_size = facts->is_kernels_size;
	if (facts->mark == KEPT_NO_MARK)
		return true;
	if (facts->mark == KEPT_MARK_OF_HANDLE
		    ? !has_one_writer
		    : facts->mark != KEPT_MARK_OF_PROCESS || !facts->from_ftruncate)
		return false;
	mark->kind = facts->mark == KEPT_MARK_OF_HANDLE ? MARK_OF_HANDLE : MARK_OF_PROCESS;
	mark->offset = facts->mark_offset;
	mark->in_use_until = facts->in_use_until;
	mark->from_ftruncate = facts->from_ftruncate;
	mark->gap_failed = facts->gap_failed;
	device->fs->kernel->processes->set(&mark->process, facts->process);
	if (mark->process.birth != facts->process_birth)
		mark->process.id = NOBODY;
	return true;
}

static int restore_file(struct device *device, struct error *error)
{
	struct kept_file_facts facts;

	if (device->kept->pages_end)
		device->fs->has_pages = true;
	if (!device->kept->facts.saves)
		return 0;
	if (!kept_load(&device->kept->facts, &facts) || !restore_mark(device, &facts))
		return kept_is_damaged(error, "files");
	device->attributes = (struct inode_attributes){
		.mode = S_IFREG | (facts.mode & ALLPERMS),
		.uid = facts.uid,
		.gid = facts.gid,
		.accessed = time_of(facts.accessed),
		.modified = time_of(facts.modified),
		.changed = time_of(facts.changed),
	};
	return 0;
}

static struct device *device_of(struct fs *fs, struct ns *ns)
{
	struct device *device;

	pthread_mutex_lock(&fs->tree.mutex);
	device = device_find(fs, ns);
	pthread_mutex_unlock(&fs->tree.mutex);
	return device;
}

static bool kernel_resends(const struct fs *fs)
{
	struct kept_session session;

	return kept_load(&fs->options.kept->header->session, &session) && session.resends;
}

/* Which of the namespace's files a gap is in was not kept, so all of them wait for it. */
static void on_gap_begun(void *fs, struct ns *ns)
{
	for (struct device *device = device_of(fs, ns); device; device = device->next) {
		device->gaps_owed++;
		/* Its write has failed, so data is missing between the gap and the mark. */
		if (!kernel_resends(fs))
			mark_owed_gap_failed(device);
	}
}

static void on_gap_ended(void *fs, struct ns *ns, int result)
{
	for (struct device *device = device_of(fs, ns); device; device = device->next) {
		if (!device->gaps_owed)
			continue;
		if (result) {
			device->owed_gap_failed = true;
			mark_owed_gap_failed(device);
		}
		device->gaps_owed--;
	}
}

int fs_restore(struct fs *fs, struct error *error)
{
	const struct kept *kept = fs->options.kept;
	struct debt_watcher watcher = { on_gap_begun, on_gap_ended, fs };
	int rc = 0;

	fs->is_successor = true;
	fs->handles.made_before = fs->kept->handles_made;
	if (atomic_exchange(&fs->kept->page_writes, 0) && !kernel_resends(fs))
		fs->kept->pages_were_lost = true;
	for (uint32_t ino = 1; ino <= kept_count(kept, KEPT_NODES) && !rc; ino++)
		rc = restore_node(fs, ino, error);
	for (uint32_t place = 0; place < kept_count(kept, KEPT_HANDLES) && !rc; place++)
		rc = restore_handle(fs, place, error);
	for (size_t i = 0; i < fs->tree.node_count && !rc; i++) {
		if (fs->tree.nodes[i]->device)
			rc = restore_file(fs->tree.nodes[i]->device, error);
	}
	return rc ? rc : host_pay_debts(fs->host, &watcher, error);
}
