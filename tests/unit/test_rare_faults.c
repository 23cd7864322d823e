/* What only rare timing or a lack of memory brings out, each scripted on virtual time. */
#include <criterion/criterion.h>

#include "nvme/status.h"
#include "tests/unit/rig.h"
#include "tests/virtual/chance.h"

TestSuite(rare_faults, .timeout = 60);

/* The allocation that fails is each one in turn, until a run needs no more. */
#define for_each_allocation(number) for (uint64_t number = 0; number == 0 || faults.total; number++)

Test(rare_faults, a_close_without_memory_flushes_or_says_that_it_has_not)
{
	for_each_allocation(number) {
		struct error error = { 0 };

		rig_begin(1, 1);
		rig_connect();
		write_range(0, 4 * KIB);
		fault_plan(FAULT_MEMORY, number, UINT32_MAX);
		if (host_close(rig.host, MINUTE, &error))
			cr_assert(strstr(error.text, "could not be flushed"), "%s", error.text);
		else
			cr_assert(medium_is_current());
		rig_end();
	}
}

static unsigned announced;

static int count_added(void *context, struct ns *ns, enum ns_event event)
{
	(void)context;
	(void)ns;
	if (event != NS_ADDED)
		return 0;
	if (fault_strikes(FAULT_MEMORY, 1))
		return -ENOMEM;
	announced++;
	return 0;
}

Test(rare_faults, a_new_namespace_gets_its_file_once_there_is_memory)
{
	for_each_allocation(number) {
		rig_begin(1, 1);
		rig_connect();
		announced = 0;
		cr_assert_eq(host_watch(rig.host, count_added, NULL), 0);
		fault_plan(FAULT_MEMORY, number, 1);
		target_add_disk(&(struct disk){ .nsid = 2,
						.block_size = DISK_BLOCK_SIZE,
						.capacity = DISK_SIZE,
						.ports = 1 });
		virtual_sleep(MINUTE);
		faults.budget = 0;
		cr_assert_eq(announced, 2);
		close_host();
		rig_end();
	}
}

static unsigned live_paths(void)
{
	struct host_snapshot *snapshot = take_snapshot();
	unsigned count = 0;

	for (unsigned i = 0; i < snapshot->subsystems->path_count; i++)
		count += snapshot->subsystems->paths[i].is_live;
	host_snapshot_free(snapshot);
	return count;
}

Test(rare_faults, a_discovered_path_is_taken_up_once_there_is_memory)
{
	for_each_allocation(number) {
		rig_begin(1, 2);
		rig.targets[0] = "port0.invalid:8009";
		remote.port_count = 1;
		rig_connect();
		fault_plan(FAULT_MEMORY, number, 1);
		remote.port_count = 2;
		target_change_discovery();
		virtual_sleep(MINUTE);
		faults.budget = 0;
		cr_assert_eq(live_paths(), 2);
		close_host();
		rig_end();
	}
}

static uint8_t opcode_to_fail;
static uint8_t selector_to_fail;

static void fail_once(const struct port *port, bool is_io, const struct sqe *sqe, struct fate *fate)
{
	(void)port;
	if (!is_io && sqe->opcode == opcode_to_fail &&
	    (uint8_t)le32toh(sqe->cdw10) == selector_to_fail) {
		fate->status = STATUS_WORD(SC_COMMAND_INTERRUPTED);
		remote.decide = NULL;
	}
}

static void resize_and_check(uint64_t size)
{
	rig.disk->size = size;
	target_announce(rig.disk, NOTICE_NAMESPACES);
	virtual_sleep(MINUTE);
	cr_assert_eq(host_ns_size(rig.ns), size, "after opcode %u failed", opcode_to_fail);
}

Test(rare_faults, changes_are_seen_after_any_command_for_notices_has_failed)
{
	static const uint8_t commands[][2] = { { OP_SET_FEATURES, FEATURE_ASYNC_EVENTS },
					       { OP_ASYNC_EVENT, 0 },
					       { OP_GET_LOG_PAGE, LID_CHANGED_NAMESPACES } };

	for (size_t i = 0; i < ARRAY_SIZE(commands); i++) {
		rig_begin(1, 1);
		opcode_to_fail = commands[i][0];
		selector_to_fail = commands[i][1];
		remote.decide = opcode_to_fail == OP_GET_LOG_PAGE ? NULL : fail_once;
		rig_connect();
		if (opcode_to_fail == OP_GET_LOG_PAGE)
			remote.decide = fail_once;
		resize_and_check(DISK_SIZE / 2);
		resize_and_check(DISK_SIZE);
		cr_assert_null(remote.decide);
		close_host();
		rig_end();
	}
}

/* While the name cannot be resolved, nobody knows that it leads to the same address. */
Test(rare_faults, a_private_namespace_works_through_either_path_to_its_static_controller)
{
	rig_begin(1, 1);
	remote.ports[0].traits.is_static = true;
	rig.disk->is_private = true;
	rig.targets[0] = "port0.invalid/" TARGET_NQN "0";
	rig.targets[1] = "192.0.2.1/" TARGET_NQN "0";
	rig.options.ctrl_loss = NEVER;
	remote.ports[0].server.name[0] = 'x';
	rig_connect();
	remote.ports[0].server.name[0] = 'p';
	for (unsigned turn = 0; turn < 8; turn++) {
		crash(0);
		virtual_sleep(chance_below(5 * MINUTE));
		port_recover(remote.ports);
		virtual_sleep(2 * MINUTE);
		cr_assert_eq(live_paths(), 1);
		write_range(0, 4 * KIB);
		flush_and_compare();
	}
	close_host();
	rig_end();
}

Test(rare_faults, a_path_is_not_held_to_an_id_that_its_controller_does_not_confirm)
{
	for (uint64_t seed = 0; seed < 16; seed++) {
		rig_begin(seed, 2);
		remote.ports[1].traits.is_static = true;
		remote.ports[1].server.refuses = true;
		rig_connect();
		fault_plan(FAULT_ODD_ANSWER, 2, 1);
		port_recover(&remote.ports[1]);
		virtual_sleep(MINUTE);
		cr_assert_eq(faults.total, 1);
		cr_assert_eq(live_paths(), 2);
		close_host();
		rig_end();
	}
}

Test(rare_faults, a_write_that_could_not_be_logged_counts_as_lost_with_its_controller)
{
	for_each_allocation(number) {
		struct error error;
		struct io io;

		rig_begin(1, 1);
		rig_connect();
		fault_plan(FAULT_MEMORY, number, 1);
		start_write(&io, 0, 4 * KIB);
		finish(&io, SECOND);
		faults.budget = 0;
		crash(0);
		port_recover(remote.ports);
		virtual_sleep(MINUTE);
		cr_assert_eq(flush(), io.result ? 0 : -EIO);
		host_close(rig.host, MINUTE, &error);
		rig_end();
	}
}

/* The older write must not be taken for the one that makes up for it. */
Test(rare_faults, a_write_that_fails_behind_an_older_one_stays_a_loss)
{
	for_each_allocation(number) {
		static uint8_t older[4 * KIB];
		struct error error;
		struct io io;

		rig_begin(1, 1);
		rig.options.exclusive = true;
		rig_connect();
		start(&io, BLOCK_WRITE, older, 0, sizeof(older));
		cr_assert_eq(finish(&io, SECOND), 0);
		fault_plan(FAULT_MEMORY, number, 1);
		start_write(&io, 0, 4 * KIB);
		finish(&io, SECOND);
		faults.budget = 0;
		flush();
		if (!host_close(rig.host, MINUTE, &error) && !io.result)
			cr_assert(medium_is_current());
		rig_end();
	}
}

static void take_namespace(void *context, struct ns *ns)
{
	(void)context;
	rig.ns = ns;
}

static void restart_with(struct disk *instead_of, struct disk *disk)
{
	crash(0);
	instead_of->is_attached = false;
	disk->is_attached = true;
	port_recover(remote.ports);
	virtual_sleep(MINUTE);
	host_list(rig.host, take_namespace, NULL);
}

Test(rare_faults, a_disk_that_is_back_after_another_tells_of_what_it_had_not_flushed)
{
	struct error error;
	struct disk *other;

	rig_begin(1, 1);
	rig_connect();
	write_range(0, 4 * KIB);
	other = target_add_disk(&(struct disk){
		.nsid = 1, .block_size = DISK_BLOCK_SIZE, .capacity = DISK_SIZE, .ports = 1 });
	restart_with(rig.disk, other);
	cr_assert_eq(flush(), 0);
	restart_with(other, rig.disk);
	cr_assert_not(medium_is_current());
	cr_assert_eq(flush(), -EIO);
	cr_assert_eq(flush(), 0);
	cr_assert_eq(host_close(rig.host, MINUTE, &error), -EIO);
	rig_end();
}

static void hang_one_write(const struct port *port, bool is_io, const struct sqe *sqe,
			   struct fate *fate)
{
	(void)port;
	if (is_io && sqe->opcode == OP_WRITE_ZEROES) {
		fate->delay = NEVER;
		remote.decide = NULL;
	}
}

/* With one queue for two workers, the other one waits the ghost out, by its own later clock. */
Test(rare_faults, a_worker_whose_clock_is_old_may_end_a_write_that_was_lost)
{
	struct io io;

	rig_begin(1, 1);
	remote.ports[0].traits.io_queues = 1;
	rig_connect();
	remote.decide = hang_one_write;
	start_on(1, &io,
		 (struct block_request){ .op = BLOCK_WRITE, .zeros = 4 * KIB, .durable = true });
	virtual_sleep(SECOND);
	target_end_controllers(remote.ports);
	virtual_sleep(SECOND);
	virtual_pause(worker_loop(host_worker(rig.host, 1)), MINUTE, true);
	cr_assert_eq(finish(&io, 2 * MINUTE), 0);
	flush_and_compare();
	close_host();
	rig_end();
}
