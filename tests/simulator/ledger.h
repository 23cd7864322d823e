/*
 * What each byte of each disk may be, going only by what programs asked and were told. It aborts
 * the run when a read, a write that lands, or a successful sync shows something else.
 *
 * A write stays a possible value of a byte until one that began after its end is acknowledged.
 * That rules it out for later reads, unless a power loss drops the block first. A successful sync
 * rules it out for good, and for the medium. With --exclusive an acknowledged write may not be
 * with the target yet, and may fail there, which the log then says.
 */
#pragma once

#include "tests/virtual/target/disk.h"
#include "util/extent.h"

struct write;

/* Orders events more finely than the clock. Each call returns a later one. */
uint64_t ledger_tick(void);

/* Fills a new disk with a pattern. */
void ledger_add_disk(struct disk *disk);
void ledger_end(void);

/* @mount is a mounting's number. Returns NULL for an empty range. */
struct write *ledger_begin_write(const struct disk *disk, unsigned mount, uint32_t process,
				 struct extent range, bool is_zeros);
const uint8_t *write_data(const struct write *write);

/* It is acknowledged up to that offset, and the rest is of unknown outcome. */
void ledger_end_write(struct write *write, uint64_t acknowledged_to);

/* Ends one that was refused in a way that promises no effect. */
void ledger_withdraw(struct write *write);

void ledger_check_read(const struct disk *disk, uint64_t began, uint64_t offset,
		       const uint8_t *data, size_t length);

/* After the success of a durable write. */
void ledger_check_durable(const struct write *write);

/* With --exclusive, a close that succeeds has left all of the process's writes with the target. */
void ledger_check_close(const struct disk *disk, uint32_t process);

struct sync {
	unsigned mount;
	uint64_t began;
	uint64_t heard;	      /* its caller has had an error for the losses named before this */
	uint64_t oldest_read; /* when the oldest read that is under way began */
};

void ledger_check_sync(const struct disk *disk, const struct sync *sync);

/* What the target does. Each checks what is there afterwards. */
void ledger_landed(const struct disk *disk, uint64_t offset, size_t length);
void ledger_dropped(const struct disk *disk, uint64_t offset);
bool ledger_has_dropped(const struct disk *disk, struct extent range);

/* A mount's log says that its writes in this range are lost. */
void ledger_name_loss(const struct disk *disk, unsigned mount, struct extent range);
