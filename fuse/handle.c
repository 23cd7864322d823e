#include "fuse/handle.h"

#include <stdlib.h>

#include "fuse/mark.h"

static bool is_taken(const struct handles *handles, uint32_t place)
{
	const struct handle_shelf *shelf = handles->shelves[place / SHELF_SIZE];

	return shelf && shelf->fhs[place % SHELF_SIZE];
}

/* Under the tree's mutex. */
static struct handle *add(struct handles *handles, uint64_t fh)
{
	uint32_t place = place_of_handle(fh);
	struct handle_shelf *shelf = handles->shelves[place / SHELF_SIZE];
	struct handle *handle;

	if (!shelf)
		shelf = calloc(1, sizeof(*shelf));
	handles->shelves[place / SHELF_SIZE] = shelf;
	handle = shelf ? calloc(1, sizeof(*handle)) : NULL;
	if (!handle)
		return NULL;
	handle->fh = fh;
	handle->kept = &handle->unkept;
	list_append(&handles->all, &handle->link);
	shelf->handles[place % SHELF_SIZE] = handle;
	shelf->fhs[place % SHELF_SIZE] = fh;
	return handle;
}

struct handle *handle_create(struct fs *fs)
{
	struct handles *handles = &fs->handles;
	struct handle *handle = NULL;

	pthread_mutex_lock(&fs->tree.mutex);
	while (handles->first_free < MAX_HANDLES && is_taken(handles, handles->first_free))
		handles->first_free++;
	if (handles->first_free < MAX_HANDLES)
		handle = add(handles, ++fs->kept->handles_made * MAX_HANDLES + handles->first_free);
	pthread_mutex_unlock(&fs->tree.mutex);
	return handle;
}

static void count_as_open(struct handle *handle, struct device *device)
{
	handle->device = device;
	device->fs->open_count++;
}

void handle_attach(struct handle *handle, struct device *device)
{
	struct kept *kept = device->fs->options.kept;
	uint32_t number = place_of_handle(handle->fh) + 1;
	struct kept_handle *record = kept ? kept_record(kept, KEPT_HANDLES, number) : NULL;

	count_as_open(handle, device);
	if (!record) {
		if (kept)
			kept->header->is_incomplete = true;
		return;
	}
	pthread_mutex_lock(&device->fs->tree.mutex);
	if (kept_count(kept, KEPT_HANDLES) < number)
		kept->header->counts[KEPT_HANDLES] = number;
	pthread_mutex_unlock(&device->fs->tree.mutex);
	*record = (struct kept_handle){ .ino = (uint32_t)device->file->ino };
	handle->kept = record;
}

struct handle *handle_restore(struct fs *fs, struct kept_handle *kept, struct device *device)
{
	struct handle *handle;

	pthread_mutex_lock(&fs->tree.mutex);
	handle = add(&fs->handles, kept->fh);
	pthread_mutex_unlock(&fs->tree.mutex);
	if (!handle)
		return NULL;
	handle->kept = kept;
	handle->failures_told = kept->failures_before;
	count_as_open(handle, device);
	device->open_count++;
	if (kept->access != O_RDONLY)
		list_append(&device->writers, &handle->writer_link);
	return handle;
}

struct handle *handle_of(struct fs *fs, uint64_t fh)
{
	const struct handle_shelf *shelf = fs->handles.shelves[place_of_handle(fh) / SHELF_SIZE];
	uint32_t at = place_of_handle(fh) % SHELF_SIZE;

	return shelf && shelf->fhs[at] == fh ? shelf->handles[at] : NULL;
}

struct handle *handle_made_for(struct fs *fs, uint64_t unique)
{
	struct handle *found = NULL;

	pthread_mutex_lock(&fs->tree.mutex);
	list_for_each(handle, &fs->handles.all, struct handle, link) {
		if (handle->fh / MAX_HANDLES <= fs->handles.made_before &&
		    handle->kept->opening == (unique & ~UNIQUE_RESENT))
			found = handle;
	}
	pthread_mutex_unlock(&fs->tree.mutex);
	return found;
}

void handle_destroy(struct fs *fs, struct handle *handle)
{
	struct device *device = handle->device;
	uint32_t place = place_of_handle(handle->fh);

	if (device) {
		mark_remove_handle(handle);
		fs->open_count--;
	}
	pthread_mutex_lock(&fs->tree.mutex);
	list_remove(&handle->link);
	fs->handles.shelves[place / SHELF_SIZE]->fhs[place % SHELF_SIZE] = 0;
	fs->handles.first_free = MIN(fs->handles.first_free, place);
	pthread_mutex_unlock(&fs->tree.mutex);
	free(handle->text);
	free(handle);
}

void handles_destroy(struct fs *fs)
{
	list_for_each(handle, &fs->handles.all, struct handle, link)
		handle_destroy(fs, handle);
	for (size_t i = 0; i < ARRAY_SIZE(fs->handles.shelves); i++)
		free(fs->handles.shelves[i]);
}
