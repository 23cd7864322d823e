/* When the programs make their calls and get their signals. */
#include "tests/simulator/program.h"

#include "tests/simulator/ledger.h"
#include "tests/virtual/chance.h"
#include "tests/virtual/journal.h"

static struct program programs[MAX_PROGRAMS];
static uint64_t allowance;

#define for_each_program(program) \
	for (struct program *program = programs; program < programs + plan.program_count; program++)

/* In bursts, with pauses long enough for the timers to matter. */
static void think(struct program *program)
{
	alarm_set(&program->alarm, chance_one_in(6) ? chance_below(plan.longest_thought)
						    : chance_spread(0, 4 * network.latency));
}

static void on_answered(struct call *call, int error, const void *body, size_t size)
{
	struct program *program = container_of(call, struct program, call);

	journal("process # gets #, with # bytes", program->pid, error, size);
	program->is_calling = false;
	program_hear(program, error, body, size);
	if (program->signal == PENDING_END)
		program->must_exit = true;
	program->signal = PENDING_NOTHING;
	think(program);
}

/* The kernel sends an INTERRUPT even for a signal that only stops the program. */
static void send_signal(struct program *program, enum pending_signal signal)
{
	journal("process # has a signal of kind #", program->pid, signal);
	program->signal = signal;
	call_interrupt(&program->mount->connection, &program->call);
}

static void make_call(struct program *program)
{
	static const char *const texts[ACTION_COUNT] = {
		[ACTION_READ] = "tick #: process # of mount # reads disk # at #, # bytes",
		[ACTION_WRITE] =
			"tick #: process # of mount # writes disk # at #, # bytes, flags $",
		[ACTION_ZERO] =
			"tick #: process # of mount # calls fallocate on disk # at #, # bytes",
		[ACTION_SYNC] = "tick #: process # of mount # syncs disk #",
		[ACTION_TRUNCATE] = "tick #: process # of mount # truncates disk # to #",
		[ACTION_STAT] = "tick #: process # of mount # asks for the size of disk #",
		[ACTION_CLOSE] = "tick #: process # of mount # closes disk #",
		[ACTION_RELEASE] = "tick #: process # of mount # has disk # released",
		[ACTION_OPEN] = "tick #: process # of mount # opens disk #",
	};

	program->began = ledger_tick();
	program->troubles = troubles_now(program->disk);
	program->first_server = mount_server_number(program->mount);
	program->is_calling = true;
	program->call.header.nodeid = program->ino;
	program->call.header.pid = program->pid;
	program->call.answered = on_answered;
	journal(texts[program->action], program->began, program->pid, program->mount->number,
		program->disk->number, program->range.start,
		program->range.end - program->range.start, program->flags);
	call_send(&program->mount->connection, &program->call);
	if (plan.flush_one_in && chance_one_in(plan.flush_one_in))
		mount_flush_in_background(program->mount, program->ino);
	if (faults.one_in[FAULT_SIGNAL])
		alarm_set(&program->alarm, fault_duration());
}

static void on_alarm(struct alarm *alarm)
{
	struct program *program = container_of(alarm, struct program, alarm);

	if (program->is_calling) {
		if (fault_strikes(FAULT_SIGNAL, 1))
			send_signal(program,
				    CHANCE_PICK(PENDING_END, PENDING_NOTICE, PENDING_NOTHING));
	} else if (allowance && program->mount->is_serving) {
		allowance--;
		if (program_prepare(program))
			make_call(program);
		else
			think(program);
	}
}

void program_exit(struct program *program)
{
	if (program->disk && file_of(program)->truncator == program)
		file_of(program)->truncator = NULL;
	alarm_stop(&program->alarm);
	*program = (struct program){ .mount = program->mount,
				     .pid = program->pid + MAX_PROGRAMS,
				     .alarm.ring = on_alarm,
				     .signal = PENDING_NOTHING };
}

void programs_begin(void)
{
	allowance = 0;
	for_each_program(program) {
		unsigned index = (unsigned)(program - programs);

		*program =
			(struct program){ .mount = &mounts[index % plan.host_count], .pid = index };
		program_exit(program);
	}
}

static void wake_idle(void)
{
	for_each_program(program) {
		if (program->mount->is_serving && !program->is_calling &&
		    !alarm_is_set(&program->alarm))
			think(program);
	}
}

void programs_mounted(struct mount *mount)
{
	for (unsigned i = 0; i < remote.disk_count; i++)
		mount->files[i].synced = troubles_now(&remote.disks[i]);
	wake_idle();
}

void programs_unmounted(struct mount *mount)
{
	for_each_program(program) {
		if (program->mount == mount)
			program_exit(program);
	}
}

void programs_allow(uint64_t calls)
{
	allowance = calls;
	wake_idle();
}

uint64_t programs_allowance(void)
{
	return allowance;
}

const struct program *programs_waiting(bool on_any_disk)
{
	for_each_program(program) {
		if (program->is_calling && (on_any_disk || disk_must_work(program->disk)))
			return program;
	}
	return NULL;
}

void programs_kill_waiting(void)
{
	for_each_program(program) {
		if (program->is_calling)
			send_signal(program, PENDING_END);
	}
}

uint64_t programs_oldest_read(void)
{
	uint64_t oldest = NEVER;

	for_each_program(program) {
		if (program->is_calling && program->action == ACTION_READ)
			oldest = MIN(oldest, program->began);
	}
	return oldest;
}

static void process_set(struct process *process, uint32_t thread)
{
	*process = (struct process){ .is_set = true, .id = thread };
}

static void process_clear(struct process *process)
{
	*process = (struct process){ 0 };
}

static bool process_is_alive(const struct process *process)
{
	return programs[process->id % MAX_PROGRAMS].pid == process->id;
}

static bool process_has_thread(const struct process *process, uint32_t thread)
{
	return process->is_set && process->id == thread;
}

static enum pending_signal pending_signal(uint32_t thread)
{
	const struct program *program = &programs[thread % MAX_PROGRAMS];

	return program->pid == thread ? program->signal : PENDING_UNKNOWN;
}

const struct process_ops simulated_processes = {
	.set = process_set,
	.clear = process_clear,
	.is_alive = process_is_alive,
	.has_thread = process_has_thread,
	.pending_signal = pending_signal,
};
