/*
 * The end-of-data mark. dd truncates and expects the rest of a disk to stay; cp truncates and
 * expects the holes that it skips to read as zeros. So truncating only sets a mark, and when a
 * writer goes beyond it, the gap is zeroed first. A mark covers every writer that the file has.
 *
 *          its one writer truncates            that handle closes, after
 *                                              ftruncate() and no write
 *   NONE --------------------------> OF_HANDLE -------------------------> OF_PROCESS
 *    ^ ^                               |   ^                                |   |
 *    | '-------------------------------'   '--------------------------------'   |
 *    |   it closes otherwise, or a second    another process truncates by name, |
 *    |   writer opens                        as the one writer's opener         |
 *    '--------------------------------------------------------------------------'
 *        another process opens for writing, or its own is dead and no writer is left
 *
 * OF_PROCESS is for qemu-img, which truncates, closes and reopens.
 *
 * 1. A mark OF_HANDLE has exactly one writer. One OF_PROCESS has any number, or none.
 * 2. Only a mark that ftruncate() has set outlives its handle.
 * 3. There is a process exactly while there is a mark.
 * 4. Once a gap could not be zeroed, every truncation and extending write fails until the mark
 *    ends. The failure ends with it.
 * 5. A mark's offset moves only with a request that the host has taken, and under the same hold of
 *    the mutex. Only a truncation moves it back. It may lie beyond a namespace that has shrunk.
 * 6. Only the kind may be read without the mutex, so that I/O with no mark takes no lock.
 * 7. It is kept before the mutex is let go, and after any gap has become a debt. Writers are kept
 *    under the mutex too, after the mark that they have changed.
 */
#include "fuse/mark.h"

#include "fuse/handle.h"
#include "fuse/keep.h"
#include "fuse/notify.h"
#include "fuse/request.h"
#include "util/invariant.h"

static const struct process_ops *processes(const struct device *device)
{
	return device->fs->kernel->processes;
}

static bool has_one_writer(const struct device *device)
{
	return !list_empty(&device->writers) && device->writers.next == device->writers.prev;
}

static void assert_rules(const struct device *device)
{
	const struct mark *mark = &device->mark;
	enum mark_kind kind = mark->kind;

	assert(implies(kind == MARK_OF_HANDLE, has_one_writer(device)));
	assert(implies(kind == MARK_OF_PROCESS, mark->from_ftruncate));
	assert(mark->process.is_set == (kind != MARK_NONE));
	assert(implies(mark->gap_failed, kind != MARK_NONE));
}

static void lock(struct device *device)
{
	pthread_mutex_lock(&device->mutex);
}

static void unlock(struct device *device)
{
	assert_rules(device);
	file_keep(device);
	pthread_mutex_unlock(&device->mutex);
}

static void end_mark(struct device *device)
{
	struct mark *mark = &device->mark;

	mark->kind = MARK_NONE;
	mark->gap_failed = false;
	processes(device)->clear(&mark->process);
}

/* A handle that a child has inherited keeps the mark going. */
static void end_mark_of_dead_process(struct device *device)
{
	struct mark *mark = &device->mark;

	if (mark->kind == MARK_OF_PROCESS && list_empty(&device->writers) &&
	    !processes(device)->is_alive(&mark->process))
		end_mark(device);
}

static bool lasts_for(struct device *device, uint32_t thread)
{
	end_mark_of_dead_process(device);
	return device->mark.kind == MARK_OF_PROCESS &&
	       processes(device)->has_thread(&device->mark.process, thread);
}

static struct handle *first_writer(const struct device *device)
{
	return container_of(device->writers.next, struct handle, writer_link);
}

static bool may_outlive_handle(const struct device *device)
{
	return device->mark.kind == MARK_OF_HANDLE && device->mark.from_ftruncate &&
	       !first_writer(device)->kept->has_written;
}

/* Under the device's mutex, so that writes queue for their blocks in the order of the mark. */
static int submit_beyond_mark(struct request *request)
{
	struct block_request *block = &request->block;
	struct mark *mark = &request->device->mark;
	uint64_t end = block->offset + block->zeros + block->length;
	int rc;

	if (mark->gap_failed)
		return -EIO;
	if (block->offset > mark->offset) {
		request->fills_gap = true;
		block->owes_zeros = true;
		block->deallocate |= !block->zeros;
		block->zeros += block->offset - mark->offset;
		block->offset = mark->offset;
	}
	rc = request_submit(request);
	if (!rc)
		mark->offset = MAX(mark->offset, end);
	mark->in_use_until = request->started + MARK_PAUSE;
	return rc;
}

int mark_submit_write(struct request *request, bool extends)
{
	struct block_request *block = &request->block;
	struct handle *handle = request->handle;
	struct device *device = request->device;
	int rc;

	if (handle->kept->gap_failed)
		return -EIO;
	if (!handle->kept->has_written && (block->length || block->zeros))
		handle->kept->has_written = true;
	if (!extends || device->mark.kind == MARK_NONE)
		return request_submit(request);
	lock(device);
	if (device->mark.kind == MARK_OF_HANDLE && handle->kept->access == O_WRONLY)
		processes(device)->set(&device->mark.process, request->caller);
	rc = device->mark.kind == MARK_NONE ? request_submit(request) : submit_beyond_mark(request);
	unlock(device);
	return rc;
}

void mark_gap_failed(struct request *request)
{
	struct device *device = request->device;

	if (request->handle)
		request->handle->kept->gap_failed = true;
	lock(device);
	if (device->mark.kind != MARK_NONE && !request->answered)
		device->mark.gap_failed = true;
	unlock(device);
}

/* If its first server has, a request that now fails leaves old data behind the mark. */
static bool may_have_moved_mark(struct device *device, uint64_t unique, uint64_t offset)
{
	bool is_behind;

	if (!(unique & UNIQUE_RESENT) || device->mark.kind == MARK_NONE)
		return false;
	lock(device);
	is_behind = offset <= device->mark.offset;
	unlock(device);
	return is_behind;
}

void mark_write_failed(struct request *request)
{
	if (request->fills_gap ||
	    may_have_moved_mark(request->device, request->unique, request->block.offset))
		mark_gap_failed(request);
}

void mark_request_refused(struct fs *fs, const struct fuse_in_header *header)
{
	/* FALLOCATE begins with the same two members. */
	const struct fuse_write_in *in = (const void *)(header + 1);
	const struct handle *handle;

	if (header->opcode != FUSE_WRITE && header->opcode != FUSE_FALLOCATE)
		return;
	handle = handle_of(fs, in->fh);
	if (handle && handle->device &&
	    may_have_moved_mark(handle->device, header->unique, in->offset))
		mark_owed_gap_failed(handle->device);
}

void mark_owed_gap_failed(struct device *device)
{
	lock(device);
	if (device->mark.kind != MARK_NONE) {
		device->mark.gap_failed = true;
		list_for_each(writer, &device->writers, struct handle, writer_link)
			writer->kept->gap_failed = true;
	}
	unlock(device);
}

bool mark_has_failed(struct request *request)
{
	bool has_failed;

	lock(request->device);
	has_failed = request->device->mark.gap_failed;
	unlock(request->device);
	return has_failed || (request->handle && request->handle->kept->gap_failed);
}

/* O_TRUNC comes without a handle, straight after the same thread's OPEN. */
static int find_sole_writer(struct request *request)
{
	struct list *writers = &request->device->writers;
	struct handle *writer;

	if (list_empty(writers))
		return 0;
	writer = first_writer(request->device);
	if (!has_one_writer(request->device) ||
	    (!request->handle && writer->kept->opener != request->caller))
		return -EBUSY;
	request->handle = writer;
	return 0;
}

/* With --truncate=erase. All that lies beyond @data_end has been erased before. */
static void erase_up_to(struct request *request, uint64_t data_end)
{
	struct block_request *block = &request->block;

	data_end = MIN(data_end, device_size(request->device));
	if (!request->channel->fs->options.truncation_erases || block->offset >= data_end)
		return;
	request->fills_gap = true;
	block->owes_zeros = true;
	block->zeros = data_end - block->offset;
	block->deallocate = true;
}

static int move_mark(struct request *request)
{
	struct mark *mark = &request->device->mark;
	uint64_t size = request->block.offset;
	int rc;

	if (mark->gap_failed || (request->handle && request->handle->kept->gap_failed))
		return -EIO;
	erase_up_to(request, mark->kind == MARK_NONE ? UINT64_MAX : mark->offset);
	if (mark->kind == MARK_NONE)
		mark->offset = size;
	rc = submit_beyond_mark(request);
	if (!rc)
		mark->offset = size;
	return rc;
}

static int truncate_locked(struct request *request, bool is_ftruncate)
{
	struct device *device = request->device;
	struct mark *mark = &device->mark;
	int rc;

	if (lasts_for(device, request->caller) || (is_ftruncate && mark->kind == MARK_OF_PROCESS))
		return move_mark(request);
	rc = find_sole_writer(request);
	if (rc)
		return rc;
	/* With no writer, as in truncate(2), there is nothing to mark. */
	if (list_empty(&device->writers)) {
		erase_up_to(request, UINT64_MAX);
		return request_submit(request);
	}
	rc = move_mark(request);
	if (rc)
		return rc;
	mark->kind = MARK_OF_HANDLE;
	mark->from_ftruncate = is_ftruncate;
	processes(device)->set(&mark->process, request->caller);
	return 0;
}

int mark_truncate(struct request *request, bool is_ftruncate)
{
	int rc;

	lock(request->device);
	rc = truncate_locked(request, is_ftruncate);
	/* The kernel does not keep a handle open for a request that came without it. */
	if (!is_ftruncate)
		request->handle = NULL;
	unlock(request->device);
	return rc;
}

bool mark_awaits_release(struct device *device, uint32_t thread)
{
	bool awaits;

	lock(device);
	awaits = may_outlive_handle(device) &&
		 processes(device)->has_thread(&device->mark.process, thread);
	unlock(device);
	return awaits;
}

void mark_add_handle(struct handle *handle, uint64_t now)
{
	struct device *device = handle->device;

	lock(device);
	if (handle->kept->access != O_RDONLY) {
		if (lasts_for(device, handle->kept->opener))
			device->mark.in_use_until = now + MARK_PAUSE;
		else
			end_mark(device);
		list_append(&device->writers, &handle->writer_link);
		file_keep(device);
	}
	handle->kept->fh = handle->fh;
	unlock(device);
}

void mark_remove_handle(struct handle *handle)
{
	struct device *device = handle->device;
	struct mark *mark = &device->mark;
	bool is_writer = handle->kept->access != O_RDONLY;

	lock(device);
	device->open_count--;
	if (is_writer && may_outlive_handle(device))
		mark->kind = MARK_OF_PROCESS;
	else if (is_writer && mark->kind == MARK_OF_HANDLE)
		end_mark(device);
	list_remove(&handle->writer_link);
	if (list_empty(&device->writers)) {
		mark->in_use_until = 0;
		if (mark->is_kernels_size)
			notify_size(device, 0);
	}
	file_keep(device);
	handle->kept->fh = 0;
	unlock(device);
}

/* dd conv=sparse extends a file that ends in a hole only if it looks short. */
static bool shows_to_writer(const struct device *device, uint32_t thread)
{
	return device->mark.kind == MARK_OF_HANDLE &&
	       first_writer(device)->kept->access == O_WRONLY &&
	       first_writer(device)->kept->has_written &&
	       processes(device)->has_thread(&device->mark.process, thread);
}

/* Mappings and asynchronous reads go by the kernel's size without asking, so it is put back. */
static void lend_kernels_size(struct device *device)
{
	device->mark.is_kernels_size = true;
	notify_size(device, 5 * MARK_PAUSE);
}

struct size_view mark_size_for(struct device *device, uint32_t thread, bool with_handle,
			       uint64_t now)
{
	struct size_view view = { .size = device_size(device) };
	struct mark *mark = &device->mark;

	lock(device);
	if (lasts_for(device, thread)) {
		view.size = MIN(view.size, mark->offset);
		/* lseek() knows no size but the kernel's. */
		view.is_private = !with_handle;
		mark->in_use_until = now + MARK_PAUSE;
		if (with_handle)
			lend_kernels_size(device);
	} else if (!with_handle && shows_to_writer(device, thread)) {
		view.size = MIN(view.size, mark->offset);
		view.is_private = true;
	} else if (!with_handle && mark->kind == MARK_OF_PROCESS && now < mark->in_use_until) {
		view.is_private = true;
		view.may_wait = true;
		if (mark->is_kernels_size)
			lend_kernels_size(device);
	} else {
		mark->is_kernels_size = false;
	}
	unlock(device);
	return view;
}

uint64_t mark_size_after_truncating(struct device *device, uint64_t new_end, bool discards_pages)
{
	uint64_t size = device_size(device);

	lock(device);
	if (discards_pages ||
	    (device->mark.kind == MARK_OF_PROCESS && !list_empty(&device->writers))) {
		size = MIN(size, new_end);
		lend_kernels_size(device);
	}
	unlock(device);
	return size;
}

uint64_t mark_end_of_reading(struct device *device, uint32_t thread)
{
	uint64_t end = device_size(device);

	if (device->mark.kind != MARK_OF_PROCESS)
		return end;
	lock(device);
	if (lasts_for(device, thread))
		end = MIN(end, device->mark.offset);
	unlock(device);
	return end;
}

void mark_destroy(struct device *device)
{
	end_mark(device);
}
