#include "fuse/names.h"

#include <stdlib.h>
#include <sys/statvfs.h>

#include "fuse/handle.h"
#include "fuse/inode.h"

static struct fs *fs_of(fuse_req_t request)
{
	return fuse_req_userdata(request);
}

static void on_lookup(fuse_req_t request, fuse_ino_t parent, const char *name)
{
	const struct node *node = tree_look_up(&fs_of(request)->tree, parent, name);
	struct fuse_entry_param entry = { .entry_timeout = CACHE_SECONDS };

	if (!node) {
		fuse_reply_err(request, ENOENT);
		return;
	}
	entry.ino = node->ino;
	entry.attr_timeout = node_cache_seconds(fs_of(request), node);
	node_attributes(fs_of(request), node, &entry.attr);
	fuse_reply_entry(request, &entry);
}

static void on_readlink(fuse_req_t request, fuse_ino_t ino)
{
	fuse_reply_readlink(request, tree_node(&fs_of(request)->tree, ino)->target);
}

/* Appends to the listing at @text, or with NULL only measures. Returns its new size. */
static size_t add_entry(fuse_req_t request, char *text, size_t size, const char *name,
			const struct node *node)
{
	struct stat attributes = { .st_ino = node->ino,
				   .st_mode =
					   attributes_at_first(fs_of(request), node->kind).mode };
	size_t length = fuse_add_direntry(request, NULL, 0, name, NULL, 0);

	if (text)
		fuse_add_direntry(request, text + size, length, name, &attributes,
				  (off_t)(size + length));
	return size + length;
}

static size_t list_directory(fuse_req_t request, char *text, struct node *directory)
{
	size_t size = add_entry(request, text, 0, ".", directory);

	size = add_entry(request, text, size, "..",
			 directory->parent ? directory->parent : directory);
	list_for_each(child, &directory->children, struct node, sibling)
		size = add_entry(request, text, size, child->name, child);
	return size;
}

/* The handle may be released on another worker as soon as the answer is out. */
static void reply_from_copy(fuse_req_t request, const char *text, size_t size)
{
	char *copy = malloc(size + 1);

	if (copy)
		fuse_reply_buf(request, memcpy(copy, text, size), size);
	else
		fuse_reply_err(request, ENOMEM);
	free(copy);
}

/* A listing is taken at its start, so names that come and go meanwhile cannot garble it. */
static void on_readdir(fuse_req_t request, fuse_ino_t ino, size_t size, off_t offset,
		       struct fuse_file_info *file)
{
	struct tree *tree = &fs_of(request)->tree;
	struct node *directory = tree_node(tree, ino);
	struct handle *handle = handle_of(fs_of(request), file->fh);
	struct handle stand_in = { 0 }; /* for one that an earlier server opened */
	size_t start;

	if (!handle)
		handle = &stand_in;
	if (offset == 0 || !handle->text) {
		free(handle->text);
		pthread_mutex_lock(&tree->mutex);
		handle->text = malloc(list_directory(request, NULL, directory));
		handle->text_size = list_directory(request, handle->text, directory);
		pthread_mutex_unlock(&tree->mutex);
	}
	start = MIN((size_t)offset, handle->text_size);
	if (handle->text)
		reply_from_copy(request, handle->text + start,
				MIN(size, handle->text_size - start));
	else
		fuse_reply_err(request, ENOMEM);
	free(stand_in.text);
}

static void on_opendir(fuse_req_t request, fuse_ino_t ino, struct fuse_file_info *file)
{
	const struct handle *handle = handle_create(fs_of(request));

	(void)ino;
	file->fh = handle ? handle->fh : 0;
	if (file->fh)
		fuse_reply_open(request, file);
	else
		fuse_reply_err(request, ENOMEM);
}

static void on_releasedir(fuse_req_t request, fuse_ino_t ino, struct fuse_file_info *file)
{
	struct handle *handle = handle_of(fs_of(request), file->fh);

	(void)ino;
	if (handle)
		handle_destroy(fs_of(request), handle);
	fuse_reply_err(request, 0);
}

static void on_statfs(fuse_req_t request, fuse_ino_t ino)
{
	struct tree *tree = &fs_of(request)->tree;
	struct statvfs usage = { .f_bsize = 4 * KIB, .f_frsize = 512, .f_namemax = NAME_MAX };

	(void)ino;
	pthread_mutex_lock(&tree->mutex);
	for (size_t i = 0; i < tree->node_count; i++) {
		const struct device *device = tree->nodes[i]->device;

		if (device && device == device->whole && host_ns_check(device->ns) == 0)
			usage.f_blocks += device_size(device) / usage.f_frsize;
	}
	pthread_mutex_unlock(&tree->mutex);
	fuse_reply_statfs(request, &usage);
}

/* Whatever is left out gets ENOSYS, which stops the kernel asking: POLL, GETXATTR, LSEEK. */
const struct fuse_lowlevel_ops name_operations = {
	.lookup = on_lookup,
	.readlink = on_readlink,
	.opendir = on_opendir,
	.readdir = on_readdir,
	.releasedir = on_releasedir,
	.statfs = on_statfs,
};
