/* A host and the virtual target, for tests that script what happens on virtual time. */
#pragma once

#include "host/io.h"
#include "host/snapshot.h"
#include "tests/virtual/target/target.h"

#define MINUTE (60 * SECOND)
#define DISK_SIZE (256 * KIB)
#define DISK_BLOCK_SIZE 512

extern struct rig {
	/* A test may change these before it connects. */
	struct options options;
	const char *targets[MAX_PORTS]; /* or else each port, by its name */

	struct disk *disk;
	struct host *host;
	struct ns *ns;
	uint8_t written[DISK_SIZE]; /* what the disk should hold */
} rig;

struct io {
	struct block_request request;
	struct loop_task task;
	struct worker *worker;
	bool ended;
	int result;
};

void rig_begin(uint64_t seed, unsigned port_count);
void rig_connect(void);
void rig_end(void);

/* It must succeed. */
void close_host(void);

/* Resets every connection, loses the cache, and refuses connections until the port recovers. */
void crash(unsigned port);

struct host_snapshot *take_snapshot(void);

/* On any worker, and on a given one. */
void start(struct io *io, enum block_op op, void *data, uint64_t offset, size_t length);
void start_on(unsigned worker, struct io *io, struct block_request request);

/* Of new random bytes. */
void start_write(struct io *io, uint64_t offset, size_t length);
void write_range(uint64_t offset, size_t length);

int finish(struct io *io, uint64_t patience);
int flush(void);

bool medium_is_current(void);
void flush_and_compare(void);
