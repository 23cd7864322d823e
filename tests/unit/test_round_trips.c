/* How many round trips, and how long a pause, a write takes. All on virtual time. */
#include <criterion/criterion.h>

#include "tests/unit/rig.h"

#define LATENCY MILLISECOND

/* With the default keep-alive timeout. */
#define GHOST_TIME (10 * SECOND)
#define CQT_MS 700

TestSuite(round_trips, .timeout = 60);

static struct extent writes[64];
static unsigned write_count;

static void note_write(const struct disk *disk, unsigned host, uint64_t offset, size_t length)
{
	(void)disk;
	(void)host;
	cr_assert_lt(write_count, ARRAY_SIZE(writes));
	writes[write_count++] = (struct extent){ offset, offset + length };
}

/* Returns how many of its commands needed an R2T. */
static unsigned write_far(uint64_t latency, uint16_t atomic_blocks, uint64_t offset, size_t length)
{
	unsigned count;

	rig_begin(1, 1);
	network.latency = latency;
	rig.disk->atomic_blocks = atomic_blocks;
	remote.landed = note_write;
	write_count = 0;
	rig_connect();
	write_range(offset, length);
	flush_and_compare();
	count = remote.counts.r2t_writes;
	close_host();
	rig_end();
	return count;
}

Test(round_trips, a_large_write_to_a_distant_target_goes_in_capsules)
{
	cr_assert_eq(write_far(LATENCY, 0, 0, 32 * KIB), 0);
	cr_assert_eq(write_count, 8);
}

Test(round_trips, it_stays_whole_if_the_target_is_near_or_the_queue_too_short)
{
	cr_assert_eq(write_far(10 * MICROSECOND, 0, 0, 32 * KIB), 1);
	cr_assert_eq(write_far(LATENCY, 0, 0, 128 * KIB), 4);
}

Test(round_trips, no_atomic_unit_is_cut)
{
	const uint64_t unit = 3 * DISK_BLOCK_SIZE;

	cr_assert_eq(write_far(LATENCY, 16, 0, 8 * KIB), 1);
	cr_assert_eq(write_count, 1);
	cr_assert_eq(write_far(LATENCY, 3, unit, 10 * unit), 0);
	for (unsigned i = 0; i < write_count; i++)
		cr_assert(writes[i].start % unit == 0 && writes[i].end % unit == 0);
}

static const struct port *losing_port;

static void hang_one_write(const struct port *port, bool is_io, const struct sqe *sqe,
			   struct fate *fate)
{
	if (is_io && sqe->opcode == OP_WRITE) {
		fate->delay = NEVER;
		remote.decide = NULL;
		losing_port = port;
	}
}

/* Returns when its controller has just ended. */
static void lose_a_durable_write(struct io *io)
{
	remote.decide = hang_one_write;
	memset(rig.written, 1, 4 * KIB);
	start_on(0, io,
		 (struct block_request){ .op = BLOCK_WRITE,
					 .length = 4 * KIB,
					 .data = rig.written,
					 .durable = true });
	virtual_sleep(2 * SECOND);
	target_end_controllers(losing_port);
}

static uint64_t pause_with(bool reuses_ids)
{
	uint64_t pause;
	struct io io;

	rig_begin(1, 1);
	remote.ports[0].traits.reuses_ids = reuses_ids;
	remote.ports[0].traits.cqt = CQT_MS;
	rig_connect();
	lose_a_durable_write(&io);
	pause = virtual_now();
	cr_assert_eq(finish(&io, MINUTE), 0);
	pause = virtual_now() - pause;
	close_host();
	rig_end();
	return pause;
}

Test(round_trips, only_the_same_controller_id_ends_the_wait_early_and_the_cqt_remains)
{
	cr_assert_geq(pause_with(false), GHOST_TIME + CQT_MS * MILLISECOND);
	cr_assert_geq(pause_with(true), CQT_MS * MILLISECOND);
	cr_assert_lt(pause_with(true), SECOND);
}

Test(round_trips, with_exclusive_a_lost_write_returns_at_once_and_only_its_blocks_wait)
{
	struct io io;

	rig_begin(1, 2);
	rig.options.exclusive = true;
	rig_connect();
	for (unsigned i = 1; i <= 8; i++)
		write_range(i * 16 * KIB, 4 * KIB);
	virtual_sleep(SECOND);
	lose_a_durable_write(&io);
	remote.ports[losing_port->index].server.refuses = true;
	cr_assert_eq(finish(&io, 100 * MILLISECOND), 0);
	cr_assert(medium_is_current());
	write_range(8 * KIB, 4 * KIB);
	flush_and_compare();

	write_range(0, 4 * KIB);
	start(&io, BLOCK_FLUSH, NULL, 0, 0);
	cr_assert_not(virtual_await(&io.ended, GHOST_TIME - SECOND));
	cr_assert_eq(finish(&io, 2 * SECOND), 0);
	cr_assert(medium_is_current());
	close_host();
	rig_end();
}
