/* The real host and its TCP transport against a target in memory, on virtual time. */
#include <criterion/criterion.h>
#include <dirent.h>
#include <unistd.h>

#include "host/io.h"
#include "host/snapshot.h"
#include "tests/virtual/chance.h"
#include "tests/virtual/target.h"
#include "tests/virtual/world.h"

#define MINUTE (60 * SECOND)

/* The manual's defaults. */
#define KEEP_ALIVE_TMO (5 * SECOND)
#define RECONNECT_DELAY (10 * SECOND)
#define CTRL_LOSS_TMO (600 * SECOND)

TestSuite(virtual_time, .timeout = 60);

static struct rig {
	struct virtual_target *target;
	struct options options;
	struct host *host;
	struct ns *ns;
	unsigned threads;
	unsigned sockets;
	uint8_t written[TARGET_SIZE]; /* what the disk should hold */
} rig;

struct io {
	struct block_request request;
	struct loop_task task;
	struct worker *worker;
	bool ended;
	int result;
};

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
static void assert_no_new_thread_or_socket(void)
{
	cr_assert_eq(count_entries("/proc/self/task", NULL), rig.threads);
	cr_assert_eq(count_entries("/proc/self/fd", "socket:"), rig.sockets);
}

static struct host_snapshot *take_snapshot(void)
{
	struct host_snapshot *snapshot = host_snapshot(rig.host);

	cr_assert_not_null(snapshot);
	cr_assert_eq(snapshot->subsystem_count, 1);
	cr_assert_eq(snapshot->subsystems->path_count, 1);
	cr_assert_eq(snapshot->subsystems->namespace_count, 1);
	return snapshot;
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

static void set_option(const char *name, const char *value)
{
	struct error error;

	cr_assert_eq(option_apply(option_find(host_options, name), &rig.options, value, &error), 0);
}

static void begin(uint64_t seed)
{
	struct host_setup setup = { .world = &virtual_world, .options = &rig.options };
	struct host_snapshot *snapshot;
	struct error error = { 0 };
	struct target target = { 0 };

	memset(&rig, 0, sizeof(rig));
	rig.threads = count_entries("/proc/self/task", NULL);
	rig.sockets = count_entries("/proc/self/fd", "socket:");
	virtual_begin(seed);
	rig.target = virtual_target_create();

	/* With both halves of its identity given, the host looks at no file. */
	options_init(&rig.options);
	set_option("hostnqn", "nqn.2026-01.org.example:host");
	set_option("hostid", "0b5e55ed-0000-4000-8000-000000000001");
	cr_assert_eq(target_parse("nvme+tcp://" TARGET_NAME "/" TARGET_NQN, &target, &error), 0);
	cr_assert_eq(host_create(&setup, &rig.host, &error), 0, "%s", error.text);
	cr_assert_eq(host_connect(rig.host, &target, 1, &error), 0, "%s", error.text);

	snapshot = take_snapshot();
	rig.ns = snapshot->subsystems->namespaces->ns;
	host_snapshot_free(snapshot);
	cr_assert_eq(host_ns_size(rig.ns), TARGET_SIZE);
	assert_path("live", 0);
}

static void close_host(void)
{
	struct error error = { 0 };

	cr_assert_eq(host_close(rig.host, MINUTE, &error), 0, "%s", error.text);
}

static void end(void)
{
	host_destroy(rig.host);
	virtual_target_destroy(rig.target);
	virtual_end();
	assert_no_new_thread_or_socket();
}

static void on_done(struct block_request *request, int result)
{
	struct io *io = container_of(request, struct io, request);

	cr_assert_not(io->ended);
	io->ended = true;
	io->result = host_result_with_losses(request, result, NULL);
}

static void on_worker(struct loop_task *task)
{
	struct io *io = container_of(task, struct io, task);
	int rc = host_submit(io->worker, &io->request);

	if (rc)
		on_done(&io->request, rc);
}

static void start(struct io *io, enum block_op op, void *data, uint64_t offset, size_t length)
{
	*io = (struct io){
		.request = { .op = op,
			     .ns = rig.ns,
			     .offset = offset,
			     .length = length,
			     .data = data,
			     .done = on_done },
		.task.run = on_worker,
		.worker = host_worker(rig.host, chance_below(host_worker_count(rig.host))),
	};
	loop_post(worker_loop(io->worker), &io->task);
}

static void start_write(struct io *io, uint64_t offset, size_t length)
{
	chance_fill(rig.written + offset, length);
	start(io, BLOCK_WRITE, rig.written + offset, offset, length);
}

static int finish(struct io *io, uint64_t patience)
{
	cr_assert(virtual_await(&io->ended, patience), "the request still waits");
	return io->result;
}

static void write_range(uint64_t offset, size_t length)
{
	struct io io;

	start_write(&io, offset, length);
	cr_assert_eq(finish(&io, SECOND), 0);
}

static int flush(void)
{
	struct io io;

	start(&io, BLOCK_FLUSH, NULL, 0, 0);
	return finish(&io, SECOND);
}

static bool medium_is_current(void)
{
	return memcmp(rig.target->medium, rig.written, TARGET_SIZE) == 0;
}

static void flush_and_compare(void)
{
	static uint8_t read_back[TARGET_SIZE];
	struct io io;

	cr_assert_eq(flush(), 0);
	cr_assert(medium_is_current());
	memset(read_back, 0xee, TARGET_SIZE);
	start(&io, BLOCK_READ, read_back, 0, TARGET_SIZE);
	cr_assert_eq(finish(&io, SECOND), 0);
	cr_assert_eq(memcmp(read_back, rig.written, TARGET_SIZE), 0);
}

/* In a capsule, by R2T in several commands, and off the blocks' bounds. */
static void write_in_every_way(void)
{
	write_range(0, 4 * KIB);
	write_range(64 * KIB, 80 * KIB);
	write_range(5000, 777);
	cr_assert_gt(rig.target->counts.capsule_writes, 0);
	cr_assert_gt(rig.target->counts.r2t_writes, 0);
	cr_assert_not(medium_is_current());
}

static void work_for(unsigned minutes)
{
	unsigned before = rig.target->counts.keep_alives;
	unsigned expected = minutes * MINUTE / (KEEP_ALIVE_TMO / 2);
	unsigned sent;

	for (unsigned i = 0; i < minutes; i++) {
		uint64_t offset = chance_below(TARGET_SIZE / 2);

		write_range(offset, 1 + chance_below(40 * KIB));
		virtual_sleep(MINUTE);
	}
	sent = rig.target->counts.keep_alives - before;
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

	virtual_target_crash(rig.target);
	virtual_sleep(SECOND);
	start_write(&waiting, 100 * KIB, 48 * KIB);
	cr_assert_not(virtual_await(&waiting.ended, 4 * MINUTE));
	assert_path("reconnecting", 0);

	virtual_target_start(rig.target);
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
	cr_assert_eq(rig.target->counts.controllers, 2);
	cr_assert_eq(rig.target->counts.event_requests, 2);
	cr_assert_eq(rig.target->counts.keep_alive_timeouts, 0);
	cr_assert_eq(rig.target->counts.shutdowns, 1);
	end();
	return network_trace();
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
	network_set_black_hole(true);

	/* No I/O is under way, and the next Keep Alive is due within half the timeout. */
	virtual_sleep(KEEP_ALIVE_TMO - SECOND);
	assert_path("live", 0);
	virtual_sleep(KEEP_ALIVE_TMO / 2 + SECOND);
	assert_path("reconnecting", 0);
	snapshot = take_snapshot();
	cr_assert_eq(snapshot->subsystems->paths->last_error.code, -ETIMEDOUT);
	host_snapshot_free(snapshot);
	cr_assert_eq(rig.target->counts.keep_alive_timeouts, 1);

	virtual_sleep(3 * MINUTE);
	network_set_black_hole(false);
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
	network_set_black_hole(true);
	start_write(&io, 0, 16 * KIB);
	virtual_sleep(KEEP_ALIVE_TMO * 3 / 2 + MILLISECOND);
	network_set_black_hole(false);

	cr_assert_not(virtual_await(&io.ended, 2 * KEEP_ALIVE_TMO - SECOND));
	assert_path("live", 1);
	cr_assert_eq(finish(&io, 2 * KEEP_ALIVE_TMO), 0);
	flush_and_compare();
	close_host();
	end();
}

Test(virtual_time, io_fails_once_ctrl_loss_tmo_has_passed)
{
	uint8_t block[TARGET_BLOCK_SIZE] = { 1 };
	struct io io;

	begin(9);
	write_in_every_way();
	flush_and_compare();
	virtual_target_crash(rig.target);
	virtual_sleep(SECOND);
	start(&io, BLOCK_WRITE, block, 0, sizeof(block));
	cr_assert_not(virtual_await(&io.ended, CTRL_LOSS_TMO - 2 * SECOND));
	assert_path("reconnecting", 0);
	cr_assert_eq(finish(&io, 2 * SECOND), -EIO, "it ended with %d", io.result);

	/* The last attempt begins at the deadline, and I/O does not wait for it. */
	virtual_sleep(SECOND);
	assert_path("failed", 0);

	/* Having given up, it stays away. */
	virtual_target_start(rig.target);
	virtual_sleep(MINUTE);
	start(&io, BLOCK_READ, block, 0, sizeof(block));
	cr_assert_eq(finish(&io, SECOND), -EIO);
	cr_assert_eq(rig.target->counts.controllers, 1);
	close_host();
	cr_assert(medium_is_current());
	end();
}
