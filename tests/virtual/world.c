/* The clock, and the choice of what runs next. */
#include "tests/virtual/world.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "tests/virtual/backend.h"
#include "tests/virtual/chance.h"
#include "tests/virtual/network.h"

#define MAX_LOOPS 128

/* Not zero, which the engine may take for "not yet". */
#define FIRST_INSTANT (1000 * SECOND)
#define DATE_AT_ZERO (1800000000 * SECOND)

/* Keep-alives go on for ever, so a hang need not leave the world at rest. */
#define LONGEST_WAIT (3600 * SECOND)
#define MAX_STEPS_AN_INSTANT 1000000

struct runner {
	struct loop *loop;
	struct backend *backend;
};

struct job {
	struct list link;
	void (*run)(void *argument);
	void *argument;
};

static struct state {
	uint64_t seed;
	uint64_t now;
	unsigned steps; /* since the clock last moved */
	bool is_stepping;
	struct runner runners[MAX_LOOPS];
	unsigned runner_count;
	struct list jobs;
} state;

void virtual_abort(const char *format, ...)
{
	char message[256];
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(message, sizeof(message), format, arguments);
	va_end(arguments);
	fprintf(stderr, "virtual world, seed %llu, at %.6f s: %s\n", (unsigned long long)state.seed,
		in_seconds(state.now - FIRST_INSTANT), message);
	abort();
}

void *virtual_allocate(size_t size)
{
	void *memory = calloc(1, size);

	if (!memory)
		virtual_abort("out of memory");
	return memory;
}

void virtual_begin(uint64_t seed)
{
	state = (struct state){ .seed = seed, .now = FIRST_INSTANT };
	list_init(&state.jobs);
	chance_seed(seed);
	network_begin();
}

void virtual_end(void)
{
	if (state.runner_count || !list_empty(&state.jobs))
		virtual_abort("a loop or a job is left");
	network_end();
}

uint64_t virtual_now(void)
{
	return state.now;
}

static uint64_t next_step(const struct runner *runner)
{
	return virtual_backend_is_ready(runner->backend) ? 0 : loop_next_step(runner->loop);
}

static uint64_t next_event(void)
{
	uint64_t next = list_empty(&state.jobs) ? network_next_arrival() : 0;

	for (unsigned i = 0; i < state.runner_count; i++) {
		uint64_t due = next_step(&state.runners[i]);

		next = MIN(next, due);
	}
	return next;
}

static void run_job(void)
{
	struct job *job = list_pop(&state.jobs, struct job, link);

	job->run(job->argument);
	free(job);
}

/* Threads run in any order, so the seed picks among the loops that have work. */
static void step(void)
{
	struct loop *ready[MAX_LOOPS];
	unsigned count = 0;

	if (++state.steps > MAX_STEPS_AN_INSTANT)
		virtual_abort("something spins without waiting for the clock");
	for (unsigned i = 0; i < state.runner_count; i++) {
		if (next_step(&state.runners[i]) <= state.now)
			ready[count++] = state.runners[i].loop;
	}
	if (network_next_arrival() <= state.now)
		network_deliver();
	else if (count)
		loop_step(ready[chance_below(count)]);
	else if (!list_empty(&state.jobs))
		run_job();
}

static void move_clock(uint64_t instant)
{
	if (instant <= state.now)
		return;
	state.now = instant;
	state.steps = 0;
}

/* Lets one thing happen, unless nothing does by @deadline. */
static bool advance(uint64_t deadline)
{
	uint64_t next = next_event();

	if (state.is_stepping)
		virtual_abort("a loop or a job waits as only their caller may");
	if (next == NEVER && deadline == NEVER)
		virtual_abort("deadlock: the caller waits, and nothing can happen");
	move_clock(MIN(next, deadline));
	if (next > deadline)
		return false;
	state.is_stepping = true;
	step();
	state.is_stepping = false;
	return true;
}

bool virtual_await(const bool *flag, uint64_t patience)
{
	uint64_t deadline = time_after(state.now, patience);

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
	uint64_t began = state.now;

	while (sem_trywait(semaphore) < 0) {
		if (state.now - began > LONGEST_WAIT)
			virtual_abort("the caller has waited for an hour");
		advance(NEVER);
	}
}

static int start_loop(enum loop_kind kind, const char *name, struct loop **loop,
		      struct error *error)
{
	struct backend *backend;

	(void)kind;
	if (state.runner_count == MAX_LOOPS)
		return error_set(error, -EAGAIN, "no room for the loop %s", name);
	backend = virtual_backend_create();
	*loop = loop_create_on(&virtual_world, backend);
	if (!*loop)
		return error_no_memory(error);
	state.runners[state.runner_count++] = (struct runner){ *loop, backend };
	return 0;
}

static void stop_loop(struct loop *loop)
{
	loop_step(loop);
	for (unsigned i = 0; i < state.runner_count; i++) {
		if (state.runners[i].loop == loop)
			state.runners[i] = state.runners[--state.runner_count];
	}
}

static unsigned cpu_count(void)
{
	return 2;
}

static int start_job(void (*run)(void *argument), void *argument, pthread_t *thread)
{
	struct job *job = virtual_allocate(sizeof(*job));

	job->run = run;
	job->argument = argument;
	list_append(&state.jobs, &job->link);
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

/* There are no devices, so read() and writev() are left out. */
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
};
