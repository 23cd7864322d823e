/* What the files of fuse/ share. */
#pragma once

#define FUSE_USE_VERSION 35
#include <fuse_lowlevel.h>
#include <linux/fuse.h>
#include <stdalign.h>

#include "fuse/fs.h"
#include "fuse/tree.h"
#include "host/io.h"
#include "loop/fiber.h"
#include "util/sanitizers.h"

#define MAX_REQUEST_DATA MIB

enum fs_stage {
	FS_SERVING,
	FS_WRITING_OUT, /* only the dirty pages of mappings are taken */
	FS_REFUSING
};

struct fs {
	struct fs_options options;
	struct host *host;
	const struct world *world;
	struct fuse_session *session;
	int fd;
	bool mounted;
	_Atomic enum fs_stage stage;
	uid_t owner;
	struct timespec started;

	struct tree tree;
	struct channel *channels; /* one for each worker */
	unsigned channel_count;
	_Atomic unsigned open_count; /* of all devices */

	/* The writing of mappings' dirty pages. */
	_Atomic uint64_t page_writes_begun;
	_Atomic uint64_t page_writes_ended;
	_Atomic unsigned files_to_write_out;
	atomic_bool pages_were_lost;

	struct loop *notifier; /* a thread for the notices to the kernel; the rest is its own */
	atomic_bool takes_notices;
	_Atomic unsigned changes_to_announce;
	struct list notices;
	struct loop_io receipts;
	struct condition receipts_ended;
	bool courier_is_dead;
};

/* An open file. */
struct handle {
	struct list link;      /* in the tree's handles */
	struct device *device; /* NULL for .status and directories, which read from text */
	char *text;
	size_t text_size;

	struct list writer_link;
	uint32_t opener; /* a thread's ID */
	int access;	 /* O_RDONLY, O_WRONLY or O_RDWR */
	atomic_bool has_written;
	atomic_bool gap_failed;
	_Atomic uint64_t losses_seen;
};

/* One worker's reading and answering of /dev/fuse. */
struct channel {
	alignas(64) struct fs *fs;
	struct worker *worker;
	struct loop *loop; /* the worker's, as is the pool */
	struct pool *pool;
	uint8_t *inbox;
	struct loop_io poll;
	struct loop_timer read_timer;
	struct loop_task recruit_task;
	uint64_t needed_until; /* NEVER for one that always listens */
	uint64_t helped_until; /* when the next channel must be called again */
	bool stopped;

	struct list requests;
	struct loop_timer signal_timer;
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

	uint64_t started;
	uint32_t caller;  /* a thread's ID */
	bool interrupted; /* the kernel says that it has had a signal of some kind */
	uint64_t grace_until;
	bool answered; /* the caller has left, and the I/O goes on without it */

	bool for_pages; /* it fills the kernel's pages, or writes dirty ones */
	bool holds_pages;
	bool fills_gap; /* it zeroes more than the kernel knows of */
	struct page_drop *page_drop;
	int access;		 /* of an OPEN */
	uint64_t new_end;	 /* of a truncation */
	struct loop_timer timer; /* for whatever else it waits for */

	struct loop_io reply;
	struct iovec reply_vector[2];
	struct fuse_out_header reply_header;
	union {
		struct fuse_write_out write;
		struct fuse_attr_out attr;
		struct fuse_open_out open;
	} reply_body;
};

static inline struct handle *handle_of(uint64_t fh)
{
	return (struct handle *)(uintptr_t)fh; /* NOLINT(performance-no-int-to-ptr): FUSE's way */
}

static inline bool request_writes_pages(const struct request *request)
{
	return request->for_pages && request->opcode == FUSE_WRITE;
}

/* channel.c */
int channels_start(struct fs *fs, struct error *error);
void channels_stop(struct fs *fs);

/* Returns once every worker has dealt with what it has read so far. */
void channels_catch_up(struct fs *fs);

/* Lets a write keep its data, by a copy or by taking the inbox. Returns where it is, or NULL. */
void *channel_keep_data(struct request *request, const void *data, size_t length);

/* request.c. A reply is @size bytes at @body, or a negative errno as @error. */
void reply_now(struct fs *fs, uint64_t unique, int error, const void *body, size_t size);
struct request *request_create(struct channel *channel, const struct fuse_in_header *header);
void request_reply(struct request *request, int error, void *body, size_t size);

/* RELEASE follows close() at leisure. Sets the timer to look again, unless that has had its time.
 */
bool request_await_release(struct request *request);

/* signals.c. The first is called for each new request. */
void signals_watch(struct channel *channel);
void requests_interrupt(struct fs *fs, uint64_t unique);

/* io.c */
void serve_read(struct channel *channel, const struct fuse_in_header *header);
void serve_write(struct channel *channel, const struct fuse_in_header *header);
void serve_fsync(struct channel *channel, const struct fuse_in_header *header);
void serve_fallocate(struct channel *channel, const struct fuse_in_header *header);
void on_written(struct block_request *block, int result);
void reply_to_write(struct request *request, int result);

/* truncate.c */
void serve_truncate(struct channel *channel, const struct fuse_in_header *header,
		    struct device *device);

/* attributes.c */
void serve_getattr(struct channel *channel, const struct fuse_in_header *header);
void serve_setattr(struct channel *channel, const struct fuse_in_header *header);
struct inode_attributes attributes_at_first(const struct fs *fs, enum node_kind kind);
void node_attributes(const struct fs *fs, const struct node *node, struct stat *attributes);
void fill_attributes(const struct fs *fs, const struct node *node, struct fuse_attr_out *out);
unsigned node_cache_seconds(const struct fs *fs, const struct node *node);

/* calendar.c: the date at which loop_now() was @loop_time. */
struct timespec calendar_time(const struct fs *fs, uint64_t loop_time);

/* pages.c. The last ends with reply_to_write(), once no page shows what was there before. */
void pages_may_exist(struct device *device, uint64_t end);
bool pages_may_be_dirty(struct device *device, uint64_t from);
void pages_begin_io(struct request *request);
void pages_end_io(struct request *request);
void pages_after_write(struct request *request, int result);

/* open.c */
struct handle *handle_create(struct fs *fs);
void handle_destroy(struct fs *fs, struct handle *handle);
void serve_open(struct channel *channel, const struct fuse_in_header *header);
void serve_release(struct channel *channel, const struct fuse_in_header *header);

/* names.c: what libfuse serves. */
extern const struct fuse_lowlevel_ops name_operations;

/* notify.c */
int notices_start(struct fs *fs, struct error *error);
void notices_stop(struct fs *fs);
void notify_entry_gone(struct fs *fs, const struct node *node);
void notify_attributes(struct fs *fs, const struct device *device);

/* From 0 to 0 is all. If it returns true, @done is posted to @loop afterwards, unless it is NULL.
 */
bool notify_drop_pages(const struct device *device, uint64_t start, uint64_t end, struct loop *loop,
		       struct loop_task *done);

/* Has the kernel ask for the size, @delay after the last such call. Under the device's mutex. */
void notify_size(struct device *device, uint64_t delay);

/* Call just before answering a GETATTR whose size the kernel must not take as everyone's. */
void notify_answer_is_private(const struct device *device);
