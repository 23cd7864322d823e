/*
 * The kept state: what a mount's server leaves, in shared memory, for whichever server follows it.
 * That may be another build, so any change to this file needs a new KEPT_VERSION.
 *
 * 1. A server can die between any two stores. So a record counts only once its one atomic member
 *    says so, and whatever changes in several words at once is a cell, which has two copies.
 * 2. Nothing is answered, sent or unlocked before what it relies on has been kept.
 * 3. There are no pointers. A record's number is one more than its index, and 0 is none.
 * 4. The writer may have crashed by writing wildly, so the reader checks all that it uses.
 *
 * Times are CLOCK_MONOTONIC's, in nanoseconds.
 */
#pragma once

#include <assert.h>

#include "util/base.h"

#define KEPT_MAGIC "nvmefuse state\n"
#define KEPT_VERSION 1
#define KEPT_PAGE 4096

#define KEPT_SIZE(name, size) static_assert(sizeof(struct name) == (size), "a new KEPT_VERSION")

/* See kept_save() and kept_load(). */
#define KEPT_CELL(type) \
	struct { \
		_Atomic uint64_t saves; \
		struct { \
			uint64_t checksum; \
			type value; \
		} copies[2]; \
	}

struct kept_extent {
	uint64_t start;
	uint64_t end;
};

struct kept_subsystem_facts {
	char nqn[256];
	uint32_t number; /* in its files' names */
	uint32_t wants_all;
	uint64_t possible_losses;
};

struct kept_subsystem {
	KEPT_CELL(struct kept_subsystem_facts) facts;
};
KEPT_SIZE(kept_subsystem, 568);

struct kept_path_facts {
	uint32_t subsystem;
	uint32_t options; /* their entry in the configuration, or 0 */
	char host[256];
	char service[32];
	char reached[64];
	uint16_t pkey;
	uint16_t asked_cntlid;
	uint8_t trtype;
	uint8_t needs_secure_channel;
	uint8_t sectype;
	uint8_t is_given_up;
	uint64_t associations;

	/* Of the latest controller that has been live. */
	uint64_t max_zeroes;
	uint64_t round_trip;
	uint64_t ghost_time;
	uint64_t quiesce_time;
	uint64_t earlier_ghosts_until;
	uint32_t max_transfer;
	uint32_t capsule_data;
	uint32_t atomic_blocks;
	uint32_t queue_size;
	uint8_t endpoint[128];
	uint16_t cntlid;
	char serial[22];
};

struct kept_path {
	KEPT_CELL(struct kept_path_facts) facts;
};
KEPT_SIZE(kept_path, 1192);

enum kept_ns_state {
	KEPT_PRESENT,
	KEPT_ABSENT,
	KEPT_STALE
};

struct kept_ns_facts {
	uint32_t subsystem;
	uint32_t nsid;
	uint8_t uuid[16];
	uint8_t nguid[16];
	uint8_t eui64[8];
	uint32_t block_size;
	uint32_t atomic_blocks;
	uint64_t size;
	uint64_t zone_blocks;
	uint16_t metadata_size;
	uint8_t protection_type;
	uint8_t is_protection_first;
	uint16_t guard_bits;
	uint16_t storage_tag_bits;
	uint64_t attached; /* set of its subsystem's paths */
	char serial[26];
	uint8_t home; /* one of those paths */
	uint8_t state;
	uint8_t shared;
	uint8_t has_descriptors;
	uint8_t read_only;
	uint8_t deallocates;
};

struct kept_losses_facts {
	uint64_t events;
	uint64_t reported;
	uint64_t count;
	struct kept_extent ranges[32];
};

struct kept_losses {
	KEPT_CELL(struct kept_losses_facts) facts;
};

/* A write log's records are in its pages. */
struct kept_log {
	_Atomic uint64_t flushed; /* a position */
	_Atomic uint64_t holders;
	KEPT_CELL(struct kept_extent) unrecorded;
};

struct kept_log_page {
	_Atomic uint32_t ns;
	_Atomic uint32_t words; /* that hold whole records */
};

enum kept_mark {
	KEPT_NO_MARK,
	KEPT_MARK_OF_HANDLE,
	KEPT_MARK_OF_PROCESS
};

struct kept_time {
	int64_t seconds;
	int64_t nanoseconds;
};

struct kept_file_facts {
	uint32_t mode;
	uint32_t uid;
	uint32_t gid;
	uint32_t process;
	struct kept_time accessed;
	struct kept_time modified;
	struct kept_time changed;

	uint64_t process_birth;
	uint64_t mark_offset;
	uint64_t in_use_until;
	uint16_t mark;
	uint16_t from_ftruncate;
	uint16_t gap_failed;
	uint16_t is_kernels_size;
};

struct kept_file {
	KEPT_CELL(struct kept_file_facts) facts;
	_Atomic uint64_t written_at;	 /* or 0 once it is in the times */
	_Atomic uint64_t pages_end;	 /* the kernel has cached nothing beyond this */
	_Atomic uint64_t table_was_read; /* of a namespace's own file */
};

struct kept_partition_facts {
	uint32_t ns;
	uint32_t number;
	uint64_t start;
	uint64_t size;
};

struct kept_partition {
	KEPT_CELL(struct kept_partition_facts) facts;
	_Atomic uint64_t is_gone;
	struct kept_file file;
};
KEPT_SIZE(kept_partition, 320);

struct kept_ns {
	KEPT_CELL(struct kept_ns_facts) facts;
	struct kept_log log;
	struct kept_file file;
	_Atomic uint64_t failures_behind;

	/* Writes that found no struct kept_write free, and so could be anywhere. */
	_Atomic uint64_t unplaced_writes;
	_Atomic uint64_t unplaced_until;

	struct kept_losses losses;
};
KEPT_SIZE(kept_ns, 1696);

/* A write that holds its blocks, and so may have been sent. */
struct kept_write {
	_Atomic uint64_t ns;
	struct kept_extent blocks;
	uint64_t until; /* 0, or when its dead server's copy can land no more */
};
KEPT_SIZE(kept_write, 32);

/* How often a server has died while it was at work on something. */
struct kept_blame {
	_Atomic int32_t at_work;
	uint32_t deaths;
};

enum kept_debt_kind {
	KEPT_DATA,
	KEPT_ZEROS,
	KEPT_HOLE
};

/* A write that no caller will ask for again: one that is behind, or the zeros of a gap. */
struct kept_debt {
	_Atomic uint64_t turn; /* the order of their arrival */
	_Atomic uint64_t length;
	uint64_t offset;
	uint32_t ns;
	uint32_t kind;
	uint32_t first_page; /* of its data */
	uint32_t page_count;
	struct kept_blame blame;
};
KEPT_SIZE(kept_debt, 48);

enum kept_node_kind {
	KEPT_DIRECTORY,
	KEPT_DEVICE,
	KEPT_LINK,
	KEPT_STATUS
};

/* Its number is its inode number. */
struct kept_node {
	uint32_t kind;
	uint32_t parent;
	uint32_t name; /* where it starts in the text, with any link's target straight after it */
	uint32_t ns;   /* whose file or link it is */
	uint32_t partition; /* or 0 */
	uint32_t link;	    /* which of its links */
	_Atomic uint32_t has_name;
};
KEPT_SIZE(kept_node, 28);

struct kept_handle {
	_Atomic uint64_t fh;
	uint64_t opening; /* the request that made it */
	_Atomic uint64_t losses_seen;
	uint64_t failures_before; /* it was opened, of writes that were behind */
	uint32_t ino;
	uint32_t opener; /* a thread's ID */
	uint32_t access; /* O_RDONLY, O_WRONLY or O_RDWR */
	_Atomic uint16_t has_written;
	_Atomic uint16_t gap_failed;
};
KEPT_SIZE(kept_handle, 48);

/* A request that the kernel has sent again. */
struct kept_request {
	_Atomic uint64_t unique;
	uint64_t seen_by; /* the latest server, by the count of restarts */
	struct kept_blame blame;
};
KEPT_SIZE(kept_request, 24);

enum kept_table {
	KEPT_SUBSYSTEMS,
	KEPT_PATHS,
	KEPT_NAMESPACES,
	KEPT_PARTITIONS,
	KEPT_NODES,
	KEPT_TEXT,
	KEPT_HANDLES,
	KEPT_REQUESTS,
	KEPT_WRITES,
	KEPT_DEBTS,
	KEPT_LOG_OWNERS,
	KEPT_LOG_PAGES,
	KEPT_DATA_PAGES,
	KEPT_TABLES
};

/* What the keeper knows of the mount. */
struct kept_mount {
	char path[4096];
	uint32_t is_file;
	uint32_t is_detached; /* from its terminal */
	uint32_t hides_secrets;
	uint32_t keeper_pid;
};

struct kept_identity {
	char hostnqn[256];
	uint8_t hostid[16];
};

/* What was agreed with the kernel, for good. */
struct kept_session {
	uint64_t offer[32]; /* its INIT request */
	uint32_t max_write;
	uint32_t flags;
	uint32_t flags2;
	uint32_t resends;
};

#define KEPT_CHANNELS 64

/* The start of the request that a channel is reading, as the kernel itself puts it here. */
struct kept_reading {
	uint64_t head[10];
};

struct kept_fs {
	uint64_t started; /* since 1970 */
	_Atomic uint64_t handles_made;
	_Atomic uint32_t page_writes; /* under way */
	_Atomic uint32_t pages_were_lost;
	_Atomic uint64_t has_served; /* this server has answered some I/O */
};

/* The tables follow, in their order, each from the start of a page. */
struct kept_header {
	char magic[16];
	uint32_t version;
	uint32_t capacities[KEPT_TABLES];
	_Atomic uint32_t counts[KEPT_TABLES]; /* no record from here on is in use */

	_Atomic uint32_t is_incomplete;	  /* nobody can take over any more */
	_Atomic uint32_t strands_callers; /* a crash would, so only a handover will do */
	_Atomic uint32_t is_ending;
	_Atomic uint64_t restarts;
	_Atomic uint64_t ghosts_until; /* of all dead servers */

	KEPT_CELL(struct kept_identity) identity;
	KEPT_CELL(struct kept_session) session;
	KEPT_CELL(struct kept_mount) mount;
	struct kept_fs fs;
	struct kept_reading readings[KEPT_CHANNELS];
	_Atomic uint64_t doubted_pages[KEPT_CHANNELS]; /* requests that must come again */
};
KEPT_SIZE(kept_header, 15200);
