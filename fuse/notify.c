#include "fuse/notify.h"

#include <stdio.h>
#include <stdlib.h>

#include "fuse/request.h"

enum notice_kind {
	NOTICE_NAME_GONE,
	NOTICE_CHANGED,
	NOTICE_SIZE,
	NOTICE_PAGES
};

struct notice {
	struct loop_task task;
	struct list link; /* among those that await a receipt */
	struct fs *fs;
	enum notice_kind kind;
	const struct node *node;
	uint64_t start;
	uint64_t end;
	struct loop *return_loop;
	struct loop_task *return_task;
};

static bool is_change(const struct notice *notice)
{
	return notice->kind == NOTICE_NAME_GONE || notice->kind == NOTICE_CHANGED;
}

static bool needs_receipt(const struct notice *notice)
{
	return notice->return_task || is_change(notice);
}

bool fs_is_announcing(const struct fs *fs)
{
	return fs->changes_to_announce;
}

static void finish(struct notice *notice)
{
	list_remove(&notice->link);
	notice->fs->changes_to_announce -= is_change(notice);
	if (notice->return_task)
		loop_post(notice->return_loop, notice->return_task);
	free(notice);
}

static void write_order(const struct notice *notice, struct courier_order *order)
{
	const struct node *node = notice->node;

	*order = (struct courier_order){
		.receipt = needs_receipt(notice) ? (void *)notice : NULL,
		.is_for_name = notice->kind == NOTICE_NAME_GONE,
		.ino = notice->kind == NOTICE_NAME_GONE ? node->parent->ino : node->ino,
		.offset = notice->kind == NOTICE_SIZE ? -1 : (int64_t)notice->start,
		.length = (int64_t)(notice->end - notice->start),
	};
	if (order->is_for_name)
		snprintf(order->text, sizeof(order->text), "%s", node->name);
	/* Direct I/O never asks for the size again, so we ask on its behalf. */
	else if (notice->kind != NOTICE_PAGES && node->device->open_count)
		snprintf(order->text, sizeof(order->text), "%s%s%s", notice->fs->options.mountpoint,
			 node->parent ? "/" : "", node->name);
}

/* If someone has killed the courier, we deliver it ourselves. Returns whether it is still out. */
static bool deliver(const struct notice *notice)
{
	struct fs *fs = notice->fs;
	struct courier_order order;

	if (!fs->takes_notices)
		return false;
	write_order(notice, &order);
	if (!fs->courier_is_dead && fs->kernel->send_order(fs, &order))
		return true;
	fs->kernel->carry_out(fs, &order);
	return false;
}

static void on_posted(struct loop_task *task)
{
	struct notice *notice = container_of(task, struct notice, task);

	if (deliver(notice) && needs_receipt(notice))
		list_append(&notice->fs->notices, &notice->link);
	else
		finish(notice);
}

static void on_receipts(struct loop_io *io, int result)
{
	struct fs *fs = container_of(io, struct fs, receipts);
	void *receipt;
	int rc;

	while ((rc = fs->kernel->take_receipt(fs, &receipt)) == 0)
		finish(receipt);
	if (rc == -EAGAIN && result != -ECANCELED) {
		loop_submit(fs->notifier, io, LOOP_READABLE, fs->receipts_fd);
		return;
	}
	fs->courier_is_dead = true;
	list_for_each(notice, &fs->notices, struct notice, link) {
		deliver(notice);
		finish(notice);
	}
	fiber_wake(&fs->receipts_ended);
}

static int start(void *argument)
{
	struct fs *fs = argument;

	list_init(&fs->notices);
	fs->receipts.done = on_receipts;
	fs->receipts_fd = fs->kernel->connect_courier(fs);
	loop_submit(fs->notifier, &fs->receipts, LOOP_READABLE, fs->receipts_fd);
	fs->takes_notices = true;
	return 0;
}

void notices_start(struct fs *fs)
{
	fiber_call(fs->notifier, start, fs);
}

static int stop(void *argument)
{
	struct fs *fs = argument;

	fs->takes_notices = false;
	if (fs->receipts.busy)
		loop_cancel(fs->notifier, &fs->receipts);
	while (fs->receipts.busy)
		fiber_wait(&fs->receipts_ended, NEVER);
	return 0;
}

void notices_stop(struct fs *fs)
{
	fiber_call(fs->notifier, stop, fs);
}

static bool post(struct fs *fs, const struct notice *content)
{
	struct notice *notice = fs->takes_notices ? malloc(sizeof(*notice)) : NULL;

	if (!notice)
		return false;
	*notice = *content;
	notice->fs = fs;
	notice->task.run = on_posted;
	fs->changes_to_announce += is_change(notice);
	loop_post(fs->notifier, &notice->task);
	return true;
}

void notify_entry_gone(struct fs *fs, const struct node *node)
{
	post(fs, &(struct notice){ .kind = NOTICE_NAME_GONE, .node = node });
}

void notify_attributes(struct fs *fs, const struct device *device)
{
	if (device->file)
		post(fs, &(struct notice){ .kind = NOTICE_CHANGED, .node = device->file });
}

bool notify_drop_pages(const struct device *device, uint64_t start, uint64_t end, struct loop *loop,
		       struct loop_task *done)
{
	return post(device->fs, &(struct notice){ .kind = NOTICE_PAGES,
						  .node = device->file,
						  .start = start,
						  .end = end,
						  .return_loop = loop,
						  .return_task = done });
}

static void on_size_due(struct loop_timer *timer)
{
	struct device *device = container_of(timer, struct device, size_timer);

	if (device->open_count)
		deliver(&(struct notice){
			.fs = device->fs, .kind = NOTICE_SIZE, .node = device->file });
}

static void on_size_wanted(struct loop_task *task)
{
	struct device *device = container_of(task, struct device, size_task);
	struct loop *loop = device->fs->notifier;

	device->size_timer.fire = on_size_due;
	loop_timer_set(loop, &device->size_timer, loop_now(loop) + device->size_delay);
}

void notify_size(struct device *device, uint64_t delay)
{
	if (!device->fs->takes_notices)
		return;
	device->size_delay = delay;
	if (!device->size_task.run)
		device->size_task.run = on_size_wanted;
	loop_post(device->fs->notifier, &device->size_task);
}

/*
 * The kernel passes an answer on to stat(), but does not keep it if a notice has overtaken it.
 * This notice touches no page, so it cannot block.
 */
void notify_answer_is_private(const struct device *device)
{
	struct fuse_notify_inval_inode_out notice = { .ino = device->file->ino, .off = -1 };

	/* A notice is a reply to no request, with its kind in place of the error. */
	reply_now(device->fs, 0, FUSE_NOTIFY_INVAL_INODE, &notice, sizeof(notice));
}
