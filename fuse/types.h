/*
 * The structures that the files of fuse/ share. Calls go down this list or to the right, and come
 * back only through a callback:
 *
 *   mount, serve, session, names,      the real kernel, behind the table of kernel.h
 *   courier, process
 *   life, ending, restore,             a file system's life
 *   partitions, devices
 *   channel, resent, dispatch, reading read requests and hand them out
 *   attributes, truncate, io, open     serve them
 *   pages, siblings, signals, handle
 *   mark
 *   notify
 *   request, inode, keep, tree
 */
#pragma once

#include <fcntl.h>
#include <stdalign.h>
#include <sys/stat.h>

#include "fuse/fs.h"
#include "fuse/kernel.h"
#include "fuse/protocol.h"
#include "fuse/tree.h"
#include "host/io.h"
#include "loop/fiber.h"

enum fs_stage {
	FS_SERVING,
	FS_WRITING_OUT, /* only the dirty pages of mappings are taken */
	FS_REFUSING
};

#define SHELF_SIZE 1024
#define MAX_HANDLES (SHELF_SIZE * SHELF_SIZE)

struct handle_shelf {
	_Atomic uint64_t fhs[SHELF_SIZE]; /* 0 where there is none */
	struct handle *handles[SHELF_SIZE];
};

/* Changed under the tree's mutex. */
struct handles {
	struct list all;
	struct handle_shelf *_Atomic shelves[MAX_HANDLES / SHELF_SIZE];
	uint32_t first_free;  /* no place before it is */
	uint64_t made_before; /* the last serial number of earlier servers */
};

struct fs {
	struct fs_options options;
	struct host *host;
	const struct world *world;
	const struct kernel *kernel;
	int fd;
	_Atomic enum fs_stage stage;
	uid_t owner;
	struct kept_fs *kept; /* or else unkept; as with devices and handles */
	struct kept_fs unkept;
	bool is_successor;
	atomic_bool has_pages; /* the kernel has had some, of any file */
	uint64_t pause_ends;

	/* Only with the real kernel. */
	struct fuse_session *session;

	struct tree tree;
	struct handles handles;
	struct channel *channels; /* one for each worker */
	unsigned channel_count;
	_Atomic unsigned open_count; /* of all devices */

	/* The writing of mappings' dirty pages. */
	_Atomic uint64_t page_writes_begun;
	_Atomic uint64_t page_writes_ended;
	_Atomic unsigned files_to_write_out;

	struct loop *notifier; /* a loop for the notices to the kernel; the rest is its own */
	atomic_bool takes_notices;
	_Atomic unsigned changes_to_announce;
	struct list notices;
	int receipts_fd;
	struct loop_io receipts;
	struct condition receipts_ended;
	bool courier_is_dead;
};

enum mark_kind {
	MARK_NONE,
	MARK_OF_HANDLE,
	MARK_OF_PROCESS
};

/* The end-of-data mark, under the device's mutex. Its states and rules are in mark.c. */
struct mark {
	_Atomic enum mark_kind kind;
	uint64_t offset;
	struct process process; /* the last to truncate or write */
	bool from_ftruncate;
	bool gap_failed;

	uint64_t in_use_until; /* its process is at work, and may be about to seek to the end */
	bool is_kernels_size;
};

/* What chmod, chown and utimes change. */
struct inode_attributes {
	mode_t mode;
	uid_t uid;
	gid_t gid;
	struct timespec accessed;
	struct timespec modified;
	struct timespec changed;
};

/* A namespace or a partition, with its names and its open files. */
struct device {
	struct fs *fs;
	struct ns *ns;
	struct node *file;
	struct node *links[4];

	struct device *whole;	     /* the namespace's, which may be this one */
	struct device *_Atomic next; /* from that through its partitions, gone ones too */
	unsigned number;	     /* of a partition */
	uint64_t start;
	uint64_t limit; /* of its size */
	atomic_bool
		is_gone; /* from the table; set under the mutex, and only while it is not open */
	struct kept_partition *kept_partition;

	pthread_mutex_t mutex;
	_Atomic unsigned open_count;
	struct list writers;
	struct mark mark;
	struct inode_attributes attributes;
	struct kept_file *kept;
	struct kept_file unkept;

	_Atomic unsigned gaps_owed; /* that the server before us had yet to zero */
	atomic_bool owed_gap_failed;
	_Atomic unsigned page_io_count; /* requests for its pages that wait for the target */

	/* For notify_size(). */
	struct loop_task size_task;
	struct loop_timer size_timer;
	_Atomic uint64_t size_delay;
};

/* An open file. */
struct handle {
	struct list link; /* among all */
	uint64_t fh;
	struct device *device; /* NULL for .status and directories, which read from text */
	char *text;
	size_t text_size;

	struct list writer_link;
	struct kept_handle *kept;
	struct kept_handle unkept;
	_Atomic uint64_t failures_told; /* of writes behind, when a call last failed for them */
	/* For request_error_is_heard(). */
	_Atomic uint64_t loss_warning;
	_Atomic uint64_t failure_warning;
};

/*
 * Where a write's data starts: on a cache line, but not on a page. A PDU's header would then put
 * the socket's copy 24 bytes further into its page, and AMD processors copy that ten times slower.
 */
#define INBOX_DATA (4 * KIB - 64)
#define INBOX_HEADER (INBOX_DATA - sizeof(struct fuse_in_header) - sizeof(struct fuse_write_in))
#define INBOX_SIZE (INBOX_DATA + MAX_REQUEST_DATA)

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

	/* For resent.c. */
	struct kept_request *watched; /* of the request that is being dispatched */
	struct list held;
	struct kept_request *alone; /* whose turn it is */
	uint64_t turn_ends;
	struct loop_timer turn_timer;
};

/* A request that is answered later. */
struct request {
	struct block_request block;
	struct channel *channel;
	struct list link;
	uint64_t unique;
	uint32_t opcode;
	struct kept_request *watched; /* or NULL */
	struct handle *handle;
	struct device *device;

	uint64_t started;
	uint32_t caller;  /* a thread's ID */
	bool interrupted; /* the kernel says that it has had a signal of some kind */
	uint64_t grace_until;
	bool answered; /* the caller has left, and the I/O goes on without it */

	bool for_pages; /* it fills the kernel's pages, or writes dirty ones */
	bool holds_pages;
	bool fills_gap;	       /* it zeroes more than the kernel knows of */
	uint64_t changes_from; /* before its offset, if an earlier server may have filled its gap */
	struct page_drop *page_drop;
	struct sibling_wait *sibling_wait;
	void (*done)(struct request *request, int result);
	void (*answer_write)(struct request *request, int result);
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

/* A namespace may have shrunk under a partition. */
static inline uint64_t device_size(const struct device *device)
{
	uint64_t size = host_ns_size(device->ns);

	return MIN(size - MIN(size, device->start), device->limit);
}

static inline bool request_writes_pages(const struct request *request)
{
	return request->for_pages && request->opcode == FUSE_WRITE;
}
