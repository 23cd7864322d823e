#include "tests/simulator/episode.h"

#include "fuse/types.h"
#include "tests/simulator/claims.h"
#include "tests/simulator/keeper.h"
#include "tests/simulator/ledger.h"
#include "tests/simulator/program.h"
#include "tests/virtual/chance.h"
#include "tests/virtual/journal.h"

#define MOST_FAULTS 400
#define CALLS_FOR_A_FAULT 12
#define KEEP_ALIVES_FOR_A_FAULT 4
#define CALLS_IN_THE_CALM 30

/* The manual's second of grace, and two looks at the caller. */
#define SIGNAL_TIME (1500 * MILLISECOND)

#define for_each_mount(mount) \
	for (struct mount *mount = mounts; mount < mounts + plan.host_count; mount++)

#define for_each_disk(disk) \
	for (struct disk *disk = remote.disks; disk < remote.disks + remote.disk_count; disk++)

static void begin(uint64_t seed, bool is_small)
{
	virtual_begin(seed);
	plan_choose(is_small, ledger_add_disk);
	remote.landed = mounts_landed;
	remote.dropped = ledger_dropped;
	cause_set_healed(NULL);
	claims_begin();
	mounts_begin();
	programs_begin();
}

static bool hosts_have_file_at(uint32_t nsid)
{
	for_each_mount(mount) {
		for_each_disk(disk) {
			if (mount->host && disk->nsid == nsid && !disk->is_attached &&
			    mount_has_namespace(mount, disk))
				return true;
		}
	}
	return false;
}

/* What an administrator does, who waits for the old file to go before adding its successor. */
static void reveal_disks(void)
{
	for_each_disk(disk) {
		if (disk->history.has_rival && !virtual_has_paused_loop() &&
		    !hosts_have_file_at(disk->nsid))
			target_reveal(disk);
	}
}

static void follow_crashes(void)
{
	while (keeper_is_needed) {
		keeper_is_needed = false;
		for_each_mount(mount)
			keeper_follow_crash(mount);
	}
}

static void keep_for(uint64_t duration)
{
	uint64_t until = virtual_now() + duration;

	do {
		follow_crashes();
	} while (virtual_now() < until && virtual_await(&keeper_is_needed, until - virtual_now()));
}

static void storm(void)
{
	uint64_t keep_alive = plan.options.keep_alive;
	uint64_t until = virtual_now() + (faults.budget + 4) * KEEP_ALIVES_FOR_A_FAULT * keep_alive;

	programs_allow((faults.budget + 4) * CALLS_FOR_A_FAULT);
	while (faults.budget && programs_allowance() && virtual_now() < until) {
		struct mount *mount = &mounts[chance_below(plan.host_count)];

		if (!mount->host)
			mount_start(mount);
		else if (plan.unmount_one_in && chance_one_in(plan.unmount_one_in))
			mount_end(mount, chance_one_in(4));
		else if (plan.restart_one_in && chance_one_in(plan.restart_one_in))
			keeper_restart(mount);
		else if (chance_one_in(64))
			mount_rescan(mount);
		keep_for(chance_spread(keep_alive / 64, keep_alive));
		reveal_disks();
	}
}

static void heal(struct port *port)
{
	port_recover(port);
	network_end_stalls(&port->server);
}

/* The others stay as they are, or get worse: healing them too could hide a host that is stuck. */
static const struct port *heal_one_port(bool *needs_rescan)
{
	struct port *healed = &remote.ports[chance_below(remote.port_count)];
	bool is_known = true;

	target_freeze();
	for_each_mount(mount)
		is_known &= !mount->host || mount_knows_port(mount, healed);
	journal("port # is healed, and the hosts know of it: #", healed->index, is_known);
	for (struct port *port = remote.ports; port < remote.ports + remote.port_count; port++) {
		if (port == healed || !is_known)
			heal(port);
		else if (faults.total && chance_one_in(2))
			port_break(port);
	}
	/* A discovery service may be silent for much longer before it is given up for dead. */
	if (!is_known)
		virtual_sleep(12 * plan.options.keep_alive);
	*needs_rescan =
		(!is_known && healed->traits.has_no_notices) || plan.options.ctrl_loss != NEVER;
	return healed;
}

/* Only what has no working disk may still wait, and a signal ends that. */
static void check_that_calls_have_ended(void)
{
	const struct program *program = programs_waiting(plan.options.ctrl_loss != NEVER);

	if (program)
		virtual_abort("process %u still waits, since tick %llu", program->pid,
			      (unsigned long long)program->began);
	programs_kill_waiting();
	if (programs_waiting(true))
		virtual_sleep(SIGNAL_TIME);
	program = programs_waiting(true);
	if (program)
		virtual_abort("a signal does not free process %u", program->pid);
}

static void check_files(const struct mount *mount)
{
	for_each_disk(disk) {
		const struct node *node = disk_must_work(disk) ? mount_look_up(mount, disk) : NULL;

		if (disk_must_work(disk) && (!node || !node->device))
			virtual_abort("mount %u has no file for disk %u", mount->number,
				      disk->number);
		if (node && host_ns_size(node->device->ns) != disk->size)
			virtual_abort("mount %u has the wrong size for disk %u", mount->number,
				      disk->number);
	}
}

static void work_in_the_calm(void)
{
	uint64_t step = plan.options.keep_alive;
	uint64_t deadline;

	programs_allow(CALLS_IN_THE_CALM);
	for (unsigned i = 0; i < 4 && programs_allowance(); i++)
		virtual_sleep(step / 4);
	programs_allow(0);
	deadline = virtual_now() + plan_recovery_time();
	while (programs_waiting(true) && virtual_now() < deadline)
		virtual_sleep(step);
	check_that_calls_have_ended();
}

static void calm(void)
{
	const struct port *healed;
	bool needs_rescan;

	faults.budget = 0;
	programs_allow(0);
	follow_crashes();
	healed = heal_one_port(&needs_rescan);
	virtual_sleep(plan_recovery_time());
	/* A path that was given up comes back only when asked. */
	for_each_mount(mount) {
		if (mount->host && needs_rescan)
			mount_rescan(mount);
	}
	if (needs_rescan)
		virtual_sleep(plan_recovery_time());
	cause_set_healed(healed);
	check_that_calls_have_ended();
	for_each_mount(mount) {
		if (mount->host)
			check_files(mount);
	}
	work_in_the_calm();
	for_each_mount(mount) {
		if (mount->host)
			mount_end(mount, false);
	}
}

/* Whatever the network has held back now arrives, and whatever is unflushed is lost. */
static void end(void)
{
	for (unsigned i = 0; i < remote.port_count; i++)
		heal(&remote.ports[i]);
	virtual_sleep(plan_recovery_time());
	for (unsigned i = 0; i < remote.port_count; i++)
		target_lose_power(&remote.ports[i], 0);
	ledger_end();
	plan_end();
	virtual_end();
}

void episode_run(uint64_t seed, uint64_t budget)
{
	uint64_t own_budget;

	begin(seed, false);
	if (chance_one_in(16))
		mount_in_vain(&mounts[0]);
	plan_choose_faults();
	own_budget = chance_spread(MOST_FAULTS / 32, MOST_FAULTS);
	faults.budget = MIN(budget, own_budget);
	storm();
	calm();
	end();
}

static void plan_if(enum phase phase, const struct step *step)
{
	if (phase == step->phase)
		fault_plan(step->kind, step->number, step->count);
	else
		faults.budget = 0;
}

/* The reconnection and the unmounting have unflushed writes to see to. */
void episode_run_step(uint64_t seed, const struct step *step)
{
	begin(seed, true);
	faults.longest = 3 * plan.options.keep_alive;
	plan.options.ctrl_loss = NEVER;
	plan.options.fast_io_fail = NEVER;
	plan_if(PHASE_MOUNTING, step);
	virtual_sleep(MILLISECOND);
	if (mount_start(mounts)) {
		plan_if(PHASE_WORKING, step);
		programs_allow(CALLS_IN_THE_CALM);
		keep_for(plan.longest_thought);
		programs_allow(0);
		plan_if(PHASE_RESTARTING, step);
		if (step->phase == PHASE_RESTARTING)
			keeper_restart(mounts);
		plan_if(PHASE_RECONNECTING, step);
		if (step->phase == PHASE_RECONNECTING) {
			target_end_controllers(&remote.ports[0]);
			keep_for(plan.options.keep_alive);
		}
		plan_if(PHASE_UNMOUNTING, step);
		if (step->phase == PHASE_UNMOUNTING)
			mount_end(mounts, false);
	}
	calm();
	end();
}
