/* The real host and its TCP transport against a target in memory, on virtual time. */
#include <criterion/criterion.h>
#include <dirent.h>
#include <unistd.h>

#include "tests/unit/rig.h"
#include "tests/virtual/chance.h"
#include "tests/virtual/journal.h"

/* The manual's defaults. */
#define KEEP_ALIVE_TMO (5 * SECOND)
#define RECONNECT_DELAY (10 * SECOND)
#define CTRL_LOSS_TMO (600 * SECOND)

TestSuite(virtual_time, .timeout = 60);

/* Counts a directory's entries: all of them, or the links that begin with @prefix. */
static unsigned count_entries(const char *path, const char *prefix)
{
	DIR *directory = opendir(path);
	const struct dirent *entry;
	unsigned count = 0;

	if (!directory)
		virtual_abort("cannot read %s", path);
	while ((entry = readdir(directory))) {
		char link[64] = "";

		if (!prefix || readlinkat(dirfd(directory), entry->d_name, link, sizeof(link)) > 0)
			count += !prefix || strncmp(link, prefix, strlen(prefix)) == 0;
	}
	closedir(directory);
	return count;
}

/* The test runner has some of each. */
static unsigned threads;
static unsigned sockets;

static void assert_no_new_thread_or_socket(void)
{
	cr_assert_eq(count_entries("/proc/self/task", NULL), threads);
	cr_assert_eq(count_entries("/proc/self/fd", "socket:"), sockets);
}

static void assert_path(const char *state, uint64_t reconnects)
{
	struct host_snapshot *snapshot = take_snapshot();
	const struct path_snapshot *path = snapshot->subsystems->paths;

	cr_assert_str_eq(path->state, state, "%s, not %s: %s", path->state, state,
			 path->last_error.text);
	cr_assert_eq(path->reconnects, reconnects);
	cr_assert_eq(snapshot->subsystems->namespaces->is_accessible, strcmp(state, "live") == 0);
	host_snapshot_free(snapshot);
	assert_no_new_thread_or_socket();
}

static void begin(uint64_t seed)
{
	threads = count_entries("/proc/self/task", NULL);
	sockets = count_entries("/proc/self/fd", "socket:");
	rig_begin(seed, 1);
	rig_connect();
	assert_path("live", 0);
}

static void end(void)
{
	rig_end();
	assert_no_new_thread_or_socket();
}

/* In a capsule, by R2T in several commands, and off the blocks' bounds. */
static void write_in_every_way(void)
{
	write_range(0, 4 * KIB);
	write_range(64 * KIB, 160 * KIB);
	write_range(5000, 777);
	cr_assert_gt(remote.counts.capsule_writes, 0);
	cr_assert_gt(remote.counts.r2t_writes, 0);
	cr_assert_not(medium_is_current());
}

static void work_for(unsigned minutes)
{
	unsigned before = remote.counts.keep_alives;
	unsigned expected = minutes * MINUTE / (KEEP_ALIVE_TMO / 2);
	unsigned sent;

	for (unsigned i = 0; i < minutes; i++) {
		uint64_t offset = chance_below(DISK_SIZE / 2);

		write_range(offset, 1 + chance_below(40 * KIB));
		virtual_sleep(MINUTE);
	}
	sent = remote.counts.keep_alives - before;
	cr_assert(sent + 1 >= expected && sent <= expected + 1, "%u keep-alives, not %u", sent,
		  expected);
	flush_and_compare();
}

/* Returns the run's trace. */
static uint64_t outlast_a_crash(uint64_t seed)
{
	struct io waiting;
	uint64_t began;

	begin(seed);
	began = virtual_now();
	write_in_every_way();
	flush_and_compare();
	work_for(2);
	assert_path("live", 0);

	crash(0);
	virtual_sleep(SECOND);
	start_write(&waiting, 100 * KIB, 48 * KIB);
	cr_assert_not(virtual_await(&waiting.ended, 4 * MINUTE));
	assert_path("reconnecting", 0);

	port_recover(remote.ports);
	cr_assert_eq(finish(&waiting, RECONNECT_DELAY + SECOND), 0);
	assert_path("live", 1);
	flush_and_compare();
	work_for(5);
	assert_path("live", 1);
	cr_assert_geq(virtual_now() - began, 10 * MINUTE);

	/* This one is left for the close to flush. */
	write_range(200 * KIB, 4 * KIB);
	close_host();
	cr_assert(medium_is_current());
	cr_assert_eq(remote.counts.controllers, 2);
	cr_assert_eq(remote.counts.event_requests, 2);
	cr_assert_eq(remote.counts.keep_alive_timeouts, 0);
	cr_assert_eq(remote.counts.shutdowns, 1);
	end();
	return journal_trace();
}

Test(virtual_time, a_write_outlasts_minutes_without_the_target)
{
	uint64_t began = clock_now();

	outlast_a_crash(1);
	cr_log_info("eleven virtual minutes took %.3f s", in_seconds(clock_now() - began));
}

Test(virtual_time, one_seed_gives_one_trace)
{
	uint64_t previous = 0;

	for (uint64_t seed = 2; seed < 6; seed++) {
		uint64_t trace = outlast_a_crash(seed);

		cr_assert_eq(outlast_a_crash(seed), trace);
		cr_assert_neq(trace, previous);
		previous = trace;
	}
}

Test(virtual_time, keep_alive_finds_a_silent_loss)
{
	struct host_snapshot *snapshot;

	begin(7);
	write_in_every_way();
	port_set_silent(remote.ports, true, true);

	/* No I/O is under way, and the next Keep Alive is due within half the timeout. */
	virtual_sleep(KEEP_ALIVE_TMO - SECOND);
	assert_path("live", 0);
	virtual_sleep(KEEP_ALIVE_TMO / 2 + SECOND);
	assert_path("reconnecting", 0);
	snapshot = take_snapshot();
	cr_assert_eq(snapshot->subsystems->paths->last_error.code, -ETIMEDOUT);
	host_snapshot_free(snapshot);
	cr_assert_eq(remote.counts.keep_alive_timeouts, 1);

	virtual_sleep(3 * MINUTE);
	port_recover(remote.ports);
	virtual_sleep(RECONNECT_DELAY + SECOND);
	assert_path("live", 1);

	/* The cache has survived, so nothing may be reported lost. */
	flush_and_compare();
	close_host();
	end();
}

Test(virtual_time, a_write_lost_in_flight_waits_for_the_old_controller_to_end)
{
	struct io io;

	begin(8);
	port_set_silent(remote.ports, true, true);
	start_write(&io, 0, 16 * KIB);
	virtual_sleep(KEEP_ALIVE_TMO * 3 / 2 + MILLISECOND);
	port_recover(remote.ports);

	cr_assert_not(virtual_await(&io.ended, 2 * KEEP_ALIVE_TMO - SECOND));
	assert_path("live", 1);
	cr_assert_eq(finish(&io, 2 * KEEP_ALIVE_TMO), 0);
	flush_and_compare();
	close_host();
	end();
}

Test(virtual_time, io_fails_once_ctrl_loss_tmo_has_passed)
{
	uint8_t block[DISK_BLOCK_SIZE] = { 1 };
	struct io io;

	begin(9);
	write_in_every_way();
	flush_and_compare();
	crash(0);
	virtual_sleep(SECOND);
	start(&io, BLOCK_WRITE, block, 0, sizeof(block));
	cr_assert_not(virtual_await(&io.ended, CTRL_LOSS_TMO - 2 * SECOND));
	assert_path("reconnecting", 0);
	cr_assert_eq(finish(&io, 2 * SECOND), -EIO, "it ended with %d", io.result);

	/* The last attempt begins at the deadline, and I/O does not wait for it. */
	virtual_sleep(SECOND);
	assert_path("failed", 0);

	/* Having given up, it stays away. */
	port_recover(remote.ports);
	virtual_sleep(MINUTE);
	start(&io, BLOCK_READ, block, 0, sizeof(block));
	cr_assert_eq(finish(&io, SECOND), -EIO);
	cr_assert_eq(remote.counts.controllers, 1);
	close_host();
	cr_assert(medium_is_current());
	end();
}
