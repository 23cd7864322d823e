/* The clock, and the choice of what runs next. */
#include "tests/virtual/world.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "loop/loop.h"
#include "tests/virtual/backend.h"
#include "tests/virtual/chance.h"
#include "tests/virtual/faults.h"
#include "tests/virtual/journal.h"
#include "tests/virtual/memory.h"
#include "tests/virtual/network.h"

#define MAX_LOOPS 32
#define DATE_AT_ZERO (1800000000 * SECOND)

/* Keep-alives go on for ever, so a hang need not leave the world at rest. */
#define LONGEST_WAIT (3600 * SECOND)
#define MAX_STEPS_AN_INSTANT 100000

/* Each step of a loop is an occasion, and a command takes several. */
#define PAUSE_RARITY 8

struct runner {
	struct loop *loop;
	struct backend *backend;
	unsigned owner;
	uint64_t paused_until;
	uint64_t clock_read; /* before the pause, or 0 */
};

struct job {
	struct alarm alarm;
	void (*run)(void *argument);
	void *argument;
};

static struct state {
	uint64_t now;
	unsigned steps; /* since the clock last moved */
	bool is_stepping;
	struct runner runners[MAX_LOOPS];
	unsigned runner_count;
	struct list alarms; /* soonest first */
	unsigned job_count;
	long allocations_before;

	unsigned next_owner;
	unsigned running_owner; /* or 0 */
	unsigned silenced;	/* set of owners */
	void (*may_die)(unsigned owner);
} state;

void virtual_abort(const char *format, ...)
{
	char message[2048];
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(message, sizeof(message), format, arguments);
	va_end(arguments);
	journal_print();
	fprintf(stderr, "%12.6f  VIOLATION: %s\n", in_seconds(state.now - VIRTUAL_DAWN), message);
	abort();
}

uint64_t virtual_now(void)
{
	return state.now;
}

void alarm_set(struct alarm *alarm, uint64_t delay)
{
	struct list *before = &state.alarms;

	alarm_stop(alarm);
	if (delay == NEVER)
		return;
	alarm->due = state.now + delay;
	while (before->next != &state.alarms &&
	       container_of(before->next, struct alarm, link)->due <= alarm->due)
		before = before->next;
	list_insert_after(before, &alarm->link);
}

static uint64_t next_alarm(void)
{
	return list_empty(&state.alarms) ? NEVER
					 : container_of(state.alarms.next, struct alarm, link)->due;
}

static struct runner *runner_of(const struct loop *loop)
{
	for (unsigned i = 0; i < state.runner_count; i++) {
		if (state.runners[i].loop == loop)
			return &state.runners[i];
	}
	virtual_abort("a loop is used after it has stopped");
}

void virtual_pause(struct loop *loop, uint64_t duration, bool mid_round)
{
	struct runner *runner = runner_of(loop);

	journal("loop # is paused for # us", runner - state.runners, duration / MICROSECOND);
	runner->paused_until = state.now + duration;
	runner->clock_read = mid_round ? state.now : 0;
}

bool virtual_has_paused_loop(void)
{
	for (unsigned i = 0; i < state.runner_count; i++) {
		if (state.runners[i].paused_until > state.now)
			return true;
	}
	return false;
}

static void step_loop(struct runner *runner)
{
	virtual_backend_set_clock(runner->backend,
				  runner->clock_read ? runner->clock_read : state.now);
	runner->clock_read = 0;
	state.running_owner = runner->owner;
	loop_step(runner->loop);
	virtual_backend_end_round(runner->backend);
	state.running_owner = 0;
}

void virtual_become(unsigned owner, void (*may_die)(unsigned owner))
{
	state.next_owner = owner;
	state.may_die = may_die;
}

void virtual_may_die(void)
{
	if (state.running_owner)
		state.may_die(state.running_owner);
}

void virtual_silence(unsigned owner, bool is_silent)
{
	state.silenced = (state.silenced & ~(1U << owner)) | (unsigned)is_silent << owner;
}

bool virtual_is_silenced(void)
{
	return state.silenced >> state.running_owner & 1;
}

/* Threads run in any order, so the seed picks among the loops that have work, and the alarms. */
static void step(struct runner **ready, unsigned count)
{
	unsigned choice = (unsigned)chance_below(count + (next_alarm() <= state.now));

	if (++state.steps > MAX_STEPS_AN_INSTANT)
		virtual_abort("something spins without waiting for the clock");
	if (choice == count) {
		struct alarm *alarm = list_pop(&state.alarms, struct alarm, link);

		alarm->ring(alarm);
	} else if (fault_strikes(FAULT_PAUSE, PAUSE_RARITY)) {
		uint64_t duration = fault_duration();

		virtual_pause(ready[choice]->loop, duration, chance_one_in(2));
	} else {
		step_loop(ready[choice]);
	}
}

/* Returns when something next happens, and gathers the loops that have work by then. */
static uint64_t find_ready(struct runner **ready, unsigned *count)
{
	uint64_t next = next_alarm();

	for (unsigned i = 0; i < state.runner_count; i++) {
		struct runner *runner = &state.runners[i];
		uint64_t due = virtual_backend_is_ready(runner->backend)
				       ? 0
				       : loop_next_step(runner->loop);

		due = MAX(due, MAX(state.now, runner->paused_until));
		if (due < next)
			*count = 0;
		if (due <= next)
			ready[(*count)++] = runner;
		next = MIN(next, due);
	}
	return next;
}

/* Lets one thing happen, unless nothing does by @deadline. */
static bool advance(uint64_t deadline)
{
	struct runner *ready[MAX_LOOPS];
	unsigned count = 0;
	uint64_t next = find_ready(ready, &count);

	if (state.is_stepping)
		virtual_abort("a loop or a job waits as only their caller may");
	if (MIN(next, deadline) > state.now) {
		state.now = MIN(next, deadline);
		state.steps = 0;
	}
	if (next > deadline)
		return false;
	state.is_stepping = true;
	step(ready, count);
	state.is_stepping = false;
	return true;
}

bool virtual_await(const bool *flag, uint64_t patience)
{
	uint64_t deadline = state.now + patience;

	while (!*flag && advance(deadline))
		continue;
	return *flag;
}

void virtual_sleep(uint64_t duration)
{
	const bool never = false;

	virtual_await(&never, duration);
}

static void await_semaphore(sem_t *semaphore)
{
	uint64_t deadline = state.now + LONGEST_WAIT;

	while (sem_trywait(semaphore) < 0) {
		if (!advance(deadline))
			virtual_abort("a call has not returned in an hour");
	}
}

void virtual_begin(uint64_t seed)
{
	state = (struct state){ .now = VIRTUAL_DAWN, .allocations_before = virtual_allocations() };
	faults = (struct faults){ .calm = 1 };
	list_init(&state.alarms);
	chance_seed(seed);
	journal_begin();
	network_begin();
}

void virtual_end(void)
{
	long left;

	faults.budget = 0;
	if (state.runner_count)
		virtual_abort("a loop is left");
	while (state.job_count)
		advance(NEVER);
	network_end();
	left = virtual_allocations() - state.allocations_before;
	if (left)
		virtual_abort("%ld allocations are left; --sanitize shows whose", left);
}

static int start_loop(enum loop_kind kind, const char *name, struct loop **loop,
		      struct error *error)
{
	struct backend *backend;

	(void)kind;
	if (state.runner_count == MAX_LOOPS)
		virtual_abort("no room for the loop %s", name);
	backend = virtual_backend_create();
	*loop = loop_create_on(&virtual_world, backend);
	if (!*loop)
		return error_no_memory(error);
	state.runners[state.runner_count++] = (struct runner){ *loop, backend, state.next_owner };
	return 0;
}

static void stop_loop(struct loop *loop)
{
	struct runner *runner = runner_of(loop);

	step_loop(runner);
	*runner = state.runners[--state.runner_count];
}

static unsigned cpu_count(void)
{
	return 2;
}

static void run_job(struct alarm *alarm)
{
	struct job *job = container_of(alarm, struct job, alarm);

	job->run(job->argument);
	state.job_count--;
	free(job);
}

static int start_job(void (*run)(void *argument), void *argument, pthread_t *thread)
{
	struct job *job;

	if (fault_strikes(FAULT_MEMORY, 1))
		return -EAGAIN;
	job = virtual_allocate(sizeof(*job));
	*job = (struct job){ .alarm.ring = run_job, .run = run, .argument = argument };
	alarm_set(&job->alarm,
		  fault_strikes(FAULT_PAUSE, 1) ? fault_duration() : chance_below(MILLISECOND));
	state.job_count++;
	*thread = 0;
	return 0;
}

/* A job runs in one piece, so there is never anything to wait for. */
static void end_job(pthread_t thread, bool waits)
{
	(void)thread;
	(void)waits;
}

static uint64_t date(void)
{
	return DATE_AT_ZERO + state.now;
}

static bool random_bytes(void *bytes, size_t count)
{
	chance_fill(bytes, count);
	return true;
}

const struct world virtual_world = {
	.start_loop = start_loop,
	.stop_loop = stop_loop,
	.cpu_count = cpu_count,
	.wait = await_semaphore,
	.start_job = start_job,
	.end_job = end_job,
	.now = virtual_now,
	.date = date,
	.random = random_bytes,
	.look_up = network_look_up,
	.dial = network_dial,
	.dial_result = network_dial_result,
	.stop_sending = network_stop_sending,
	.hang_up = network_hang_up,
	.read = virtual_device_read,
	.writev = virtual_device_write,
};
