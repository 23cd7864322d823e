#include "tests/simulator/keeper.h"

#include <stdlib.h>

#include "daemon/files.h"
#include "fuse/life.h"
#include "host/succession.h"
#include "loop/fiber.h"
#include "tests/virtual/chance.h"
#include "tests/virtual/faults.h"
#include "tests/virtual/journal.h"
#include "tests/virtual/memory.h"

/* Each lock and unlock is an occasion, and a request takes dozens. */
#define KILL_RARITY 64

bool keeper_is_needed;

static size_t size_of(const struct kept *kept)
{
	return kept_size(kept->capacities);
}

/* Small, so that they fill up now and then. */
void keeper_begin(struct mount *mount)
{
	uint32_t capacities[KEPT_TABLES] = {
		[KEPT_SUBSYSTEMS] = 4, [KEPT_PATHS] = 32,	[KEPT_NAMESPACES] = 24,
		[KEPT_NODES] = 256,    [KEPT_TEXT] = 16 * KIB,	[KEPT_HANDLES] = MAX_PROGRAMS,
		[KEPT_REQUESTS] = 12,  [KEPT_DEBTS] = 256,	[KEPT_LOG_OWNERS] = 96,
		[KEPT_LOG_PAGES] = 96, [KEPT_DATA_PAGES] = 160,
	};
	struct kept_session session = { .resends = plan.kernel_resends };

	if (!plan.has_keeper)
		return;
	capacities[KEPT_WRITES] = CHANCE_PICK(4, 256, 256);
	mount->kept = virtual_allocate(sizeof(*mount->kept));
	kept_format(mount->kept, virtual_allocate(kept_size(capacities)), capacities);
	kept_save(&mount->kept->header->session, &session);
}

void keeper_end(struct mount *mount)
{
	if (mount->kept)
		free(mount->kept->header);
	free(mount->kept);
	mount->kept = NULL;
	mount->can_be_killed = false;
}

static void on_death_noticed(struct loop_task *task)
{
	host_abort(container_of(task, struct mount, death_task)->host);
}

static void on_death(struct alarm *alarm)
{
	struct mount *mount = container_of(alarm, struct mount, death_alarm);

	mount->death_task.run = on_death_noticed;
	loop_post(host_loop(mount->host), &mount->death_task);
}

static void end_process(struct mount *mount)
{
	size_t size = size_of(mount->kept);

	mount->state_at_death = memcpy(virtual_allocate_raw(size), mount->kept->header, size);
	mount->has_files = false;
	virtual_silence(mount_owner(mount), true);
	connection_lose_server(&mount->connection);
}

void keeper_may_kill(unsigned owner)
{
	struct mount *mount = &mounts[owner - 1];

	if (!mount->can_be_killed || mount->state_at_death || mount->kept->header->is_incomplete ||
	    !fault_strikes(FAULT_KILL, KILL_RARITY))
		return;
	end_process(mount);
	keeper_is_needed = true;
	mount->death_alarm.ring = on_death;
	alarm_set(&mount->death_alarm, 0);
}

static int abort_host(void *host)
{
	host_abort(host);
	return 0;
}

static void bury(struct mount *mount)
{
	size_t size = size_of(mount->kept);
	struct error error;

	alarm_stop(&mount->death_alarm);
	if (mount->host) {
		fiber_call(host_loop(mount->host), abort_host, mount->host);
		files_close(mount->fs, mount->host, &error);
	}
	mount_destroy_server(mount);
	free(mount->kept->header);
	if (kept_open(mount->kept, mount->state_at_death, size, &error))
		virtual_abort("%s", error.text);
	mount->state_at_death = NULL;
	mount->kept->header->restarts++;
	virtual_silence(mount_owner(mount), false);
}

/* In the order of src/daemon/successor.c. @reached is negative after a crash. */
static int take_over(struct mount *mount, int reached, struct error *error)
{
	const struct target *targets = plan.targets;
	size_t count = plan.target_count;

	if (mount_create_host(mount, error) ||
	    host_restore(mount->host, targets, count, reached < 0, error) ||
	    mount_create_fs(mount, error) || fs_restore(mount->fs, error) ||
	    files_follow_host(mount->fs, mount->host, error))
		return error->code;
	if (reached >= 0 && (host_resume(mount->host, targets, count, error) ||
			     host_await_subsystems(mount->host, (unsigned)reached, error)))
		return error->code;
	if (!mount->state_at_death)
		connection_find_server(&mount->connection, plan.kernel_resends);
	if (fs_serve(mount->fs, mount->connection.fd, error))
		return error->code;
	return reached < 0 ? host_resume(mount->host, targets, count, error) : 0;
}

static bool may_find_controller_busy(void)
{
	for (unsigned i = 0; i < remote.port_count; i++) {
		if (remote.ports[i].traits.is_static && remote.ports[i].traits.ignores_hang_ups)
			return true;
	}
	return false;
}

static void follow(struct mount *mount, int reached)
{
	for (; mount->state_at_death; reached = -1) {
		struct error error;

		bury(mount);
		journal("mount # gets a new server", mount->number);
		if (!take_over(mount, reached, &error) || mount->state_at_death)
			continue;
		journal_message("it cannot take over", error.text);
		if (error.code == -EBUSY && may_find_controller_busy())
			cause_note_busy_controller();
		else if (error.code == -EBADMSG || !faults.total)
			virtual_abort("a successor fails: %s", error.text);
		end_process(mount);
	}
	mount->has_files = true;
}

void keeper_follow_crash(struct mount *mount)
{
	if (mount->state_at_death)
		follow(mount, -1);
}

static void check_that_nothing_is_owed(const struct kept *kept)
{
	for (uint32_t number = 1; number <= kept->capacities[KEPT_WRITES]; number++) {
		if (((const struct kept_write *)kept_record(kept, KEPT_WRITES, number))->ns)
			virtual_abort("a handover leaves a write to be waited out");
	}
	if (kept->debts.used)
		virtual_abort("a handover leaves a debt");
}

void keeper_restart(struct mount *mount)
{
	struct error error;
	unsigned reached;

	journal("mount # is told to restart", mount->number);
	host_prepare_to_leave(mount->host);
	if (fs_pause(mount->fs, 3 * SECOND, &error) ||
	    host_drain(mount->host, 3 * SECOND, &error) || mount->kept->header->is_incomplete) {
		fs_resume(mount->fs);
		keeper_follow_crash(mount);
		return;
	}
	reached = host_reached_subsystems(mount->host);
	mount->has_files = false;
	host_leave(mount->host, SECOND);
	if (mount->state_at_death) {
		follow(mount, -1);
		return;
	}
	check_that_nothing_is_owed(mount->kept);
	end_process(mount);
	follow(mount, (int)reached);
}
