/* What the files of fuse/ share. */
#pragma once

#define FUSE_USE_VERSION 35
#include <fuse_lowlevel.h>
#include <linux/fuse.h>

#include "block/block.h"
#include "fuse/fs.h"
#include "fuse/tree.h"
#include "util/sanitizers.h"

#define MAX_REQUEST_DATA MIB

/* How long the kernel trusts names and attributes. Changes are announced as well. */
#define CACHE_SECONDS 1

struct fs {
	struct fs_options options;
	struct host *host;
	struct fuse_session *session;
	int fd;
	atomic_bool mounted;
	atomic_bool refusing;
	struct timespec started;

	struct tree tree;
	struct channel *channels; /* one for each worker */
	struct loop *notifier;	  /* a thread for the notices to the kernel, which can block */
};

/* An open file. */
struct handle {
	struct list link;      /* in the tree's handles */
	struct device *device; /* NULL for .status and directories, which read from text */
	char *text;
	size_t text_size;

	struct list writer_link;
	uint32_t opener; /* a thread's ID */
	atomic_bool gap_failed;
};

/* One worker's reading and answering of /dev/fuse. */
struct channel {
	alignas(64) struct fs *fs;
	struct worker *worker;
	uint8_t *inbox;
	struct loop_io poll;
	struct loop_timer read_timer;
	struct loop_task recruit_task;
	uint64_t needed_until; /* NEVER for one that always listens */
	uint64_t helped_until; /* when the next channel must be called again */
	bool stopped;

	struct list requests;
	struct condition quiet;
};

/* A request that is answered later. */
struct request {
	struct block_request block;
	struct channel *channel;
	struct list link;
	uint64_t unique;
	uint32_t opcode;
	struct handle *handle;
	struct device *device;
	void *buffer;
	size_t buffer_size;

	struct loop_timer interrupt_timer;
	bool answered; /* the caller has left, and the I/O goes on without it */

	struct loop_timer timer; /* for whatever else it waits for */
	uint64_t wait_until;
	uint32_t caller;
	bool fills_gap; /* it zeroes from the end-of-data mark up to its own start */
	struct notice *notice;

	struct loop_io reply;
	struct iovec reply_vector[2];
	struct fuse_out_header reply_header;
	union {
		struct fuse_write_out write;
		struct fuse_attr_out attr;
	} reply_body;
};

static inline struct handle *handle_of(uint64_t fh)
{
	return (struct handle *)(uintptr_t)fh; /* NOLINT(performance-no-int-to-ptr): FUSE's way */
}

/* channel.c */
int channels_start(struct fs *fs, struct error *error);
void channels_stop(struct fs *fs);

/* Lets a write keep its data, by a copy or by taking the inbox. Returns where it is, or NULL. */
void *channel_keep_data(struct request *request, const void *data, size_t length);

/* request.c. A reply is @size bytes at @body, or a negative errno as @error. */
void reply_now(struct fs *fs, uint64_t unique, int error, const void *body, size_t size);
struct request *request_create(struct channel *channel, const struct fuse_in_header *header);
void request_reply(struct request *request, int error, void *body, size_t size);
void requests_interrupt(struct fs *fs, uint64_t unique);

/* io.c */
void serve_read(struct channel *channel, const struct fuse_in_header *header);
void serve_write(struct channel *channel, const struct fuse_in_header *header);
void serve_fsync(struct channel *channel, const struct fuse_in_header *header);
void serve_fallocate(struct channel *channel, const struct fuse_in_header *header);
void on_written(struct block_request *block, int result);
void reply_to_write(struct request *request, int result);

/* truncate.c */
void serve_setattr(struct channel *channel, const struct fuse_in_header *header);

void fill_attributes(const struct fs *fs, const struct node *node, struct fuse_attr_out *out);

/* Submits a write, after any gap between the end-of-data mark and it. @extends moves the mark. */
int submit_write(struct request *request, bool extends);

/* open.c */
struct handle *handle_create(struct fs *fs);
void handle_destroy(struct fs *fs, struct handle *handle);
void serve_open(struct channel *channel, const struct fuse_in_header *header);
void serve_release(struct channel *channel, const struct fuse_in_header *header);

/* names.c: what libfuse serves. */
extern const struct fuse_lowlevel_ops name_operations;
void node_attributes(const struct fs *fs, const struct node *node, struct stat *attributes);

/* notify.c */
void notify_entry_gone(struct fs *fs, const struct node *node);
void notify_attributes(struct fs *fs, const struct device *device);

/* Drops the cached pages of the gap that a request zeroed, then calls reply_to_write(). */
void invalidate_gap(struct request *request);
