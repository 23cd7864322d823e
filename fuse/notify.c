/*
 * Telling the kernel that what it has cached is out of date. A notice can wait for locks that
 * only our answers release, so they are sent from a thread that answers nothing.
 */
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "fuse/internal.h"

/* Dirty mapped pages in a gap cannot be dropped until the request is answered. */
#define INVALIDATION_WAIT SECOND

struct notice {
	struct loop_task task;
	struct fs *fs;
	const struct node *node;
	uint64_t start;
	uint64_t end;

	/* For a gap: the way back to its request, if that still waits. */
	struct loop_task return_task;
	struct loop *return_loop;
	struct request *request;
};

static struct notice *post(struct fs *fs, void (*run)(struct loop_task *),
			   const struct notice *content)
{
	struct notice *notice = fs->mounted ? malloc(sizeof(*notice)) : NULL;

	if (!notice)
		return NULL;
	*notice = *content;
	notice->fs = fs;
	notice->task.run = run;
	loop_post(fs->notifier, &notice->task);
	return notice;
}

static void send_entry_gone(struct loop_task *task)
{
	struct notice *notice = container_of(task, struct notice, task);
	const struct node *node = notice->node;

	fuse_lowlevel_notify_inval_entry(notice->fs->session, node->parent->ino, node->name,
					 strlen(node->name));
	free(notice);
}

void notify_entry_gone(struct fs *fs, const struct node *node)
{
	post(fs, send_entry_gone, &(struct notice){ .node = node });
}

static void send_attributes(struct loop_task *task)
{
	struct notice *notice = container_of(task, struct notice, task);
	const struct node *node = notice->node;
	char path[2 * PATH_MAX];
	struct stat ignored;

	snprintf(path, sizeof(path), "%s%s%s", notice->fs->options.mountpoint,
		 node->parent ? "/" : "", node->name);
	/* Direct I/O never asks for the size again, so we ask on its behalf. */
	if (fuse_lowlevel_notify_inval_inode(notice->fs->session, node->ino, 0, 0) == 0 &&
	    node->device->open_count)
		stat(path, &ignored);
	free(notice);
}

void notify_attributes(struct fs *fs, const struct device *device)
{
	if (device->file)
		post(fs, send_attributes, &(struct notice){ .node = device->file });
}

static void send_range(struct loop_task *task)
{
	struct notice *notice = container_of(task, struct notice, task);

	if (notice->start < notice->end)
		fuse_lowlevel_notify_inval_inode(notice->fs->session, notice->node->ino,
						 (off_t)notice->start,
						 (off_t)(notice->end - notice->start));
	if (notice->return_loop)
		loop_post(notice->return_loop, &notice->return_task);
	else
		free(notice);
}

static void on_gap_timer(struct loop_timer *timer)
{
	struct request *request = container_of(timer, struct request, timer);

	request->notice->request = NULL;
	reply_to_write(request, 0);
}

static void on_gap_dropped(struct loop_task *task)
{
	struct notice *notice = container_of(task, struct notice, return_task);

	if (notice->request) {
		loop_timer_stop(&notice->request->timer);
		reply_to_write(notice->request, 0);
	}
	free(notice);
}

void invalidate_gap(struct request *request)
{
	struct fs *fs = request->channel->fs;
	struct loop *loop = request->channel->worker->loop;
	uint64_t end = request->block.offset + request->block.zeros;
	struct notice gap = {
		.node = request->device->file,
		.start = request->block.offset,
		/* A write may hold its first page locked until it is answered. */
		.end = request->block.length ? end - end % (unsigned)getpagesize() : end,
		.return_task.run = on_gap_dropped,
		.return_loop = loop,
		.request = request,
	};

	request->notice = post(fs, send_range, &gap);
	if (gap.end < end)
		post(fs, send_range,
		     &(struct notice){ .node = gap.node, .start = gap.end, .end = end });
	if (!request->notice) {
		reply_to_write(request, 0);
		return;
	}
	request->timer.fire = on_gap_timer;
	loop_timer_set(loop, &request->timer, loop_now(loop) + INVALIDATION_WAIT);
}
