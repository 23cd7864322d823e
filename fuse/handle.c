#include "fuse/handle.h"

#include <stdlib.h>

#include "fuse/mark.h"

struct handle *handle_create(struct fs *fs)
{
	struct handle *handle = calloc(1, sizeof(*handle));

	if (!handle)
		return NULL;
	pthread_mutex_lock(&fs->tree.mutex);
	list_append(&fs->tree.handles, &handle->link);
	pthread_mutex_unlock(&fs->tree.mutex);
	return handle;
}

void handle_destroy(struct fs *fs, struct handle *handle)
{
	struct device *device = handle->device;

	if (device) {
		device->open_count--;
		mark_remove_handle(handle);
		fs->open_count--;
	}
	pthread_mutex_lock(&fs->tree.mutex);
	list_remove(&handle->link);
	pthread_mutex_unlock(&fs->tree.mutex);
	free(handle->text);
	free(handle);
}
