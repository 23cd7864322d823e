/* The command line, the chain of seeds, and what is printed. tests/simulate describes them. */
#include <getopt.h>
#include <inttypes.h>
#include <malloc.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "tests/simulator/episode.h"
#include "tests/simulator/plan.h"
#include "tests/virtual/chance.h"
#include "tests/virtual/journal.h"
#include "util/sanitizers.h"

#define EXIT_USAGE 2

/* One seed in so many fails the steps of a phase in turn. */
#define SWEEP_RARITY 128

/* How many steps fail where the trouble lasts. */
#define LASTING 12

static const enum fault step_faults[] = { FAULT_CUT,	     FAULT_STALL,      FAULT_DIAL,
					  FAULT_LOOKUP,	     FAULT_MEMORY,     FAULT_ERROR,
					  FAULT_FINAL_ERROR, FAULT_ODD_ANSWER, FAULT_HANG,
					  FAULT_POWER,	     FAULT_KILL };

static struct run {
	uint64_t seed;
	uint64_t wanted;
	bool only_steps;

	uint64_t struck[FAULT_KINDS];
	uint64_t total;
	uint64_t episodes;
	uint64_t trace;

	/* The latest seed of the chain, and the faults that were left for it. */
	uint64_t link;
	uint64_t left;
} run = { .seed = 1, .wanted = 100000 };

static void count_episode(void)
{
	for (enum fault kind = 0; kind < FAULT_KINDS; kind++)
		run.struck[kind] += faults.struck[kind];
	run.total += faults.total;
	run.episodes++;
	run.trace = run.trace * 31 + journal_trace();
}

static void print_result(unsigned violations)
{
	printf("seed %" PRIu64 ": %" PRIu64 " faults, %u violations, trace %016" PRIx64 "\n",
	       run.seed, run.total, violations, run.trace);
	fflush(stdout);
}

/* The product's assertions and the sanitizers end here too. Nothing goes on, so stdio will do. */
static void on_violation(int number)
{
	signal(number, SIG_DFL);
	count_episode();
	journal_print(); /* NOLINT(bugprone-signal-handler) */
	fprintf(stderr, "To replay it: tests/simulate --seed %" PRIu64, run.link);
	if (run.only_steps)
		fprintf(stderr, " --steps");
	else
		fprintf(stderr, " --faults %" PRIu64, run.left);
	if (plan_mode != MODE_EITHER)
		fprintf(stderr, plan_mode == MODE_DEFAULT ? " --default" : " --exclusive");
	WITH_ASAN(fprintf(stderr, " --sanitize"));
	fprintf(stderr, " --verbose\n");
	print_result(1);
	_exit(EXIT_FAILURE);
}

static void catch_violations(void)
{
	struct sigaction action = { .sa_handler = on_violation };

	sigaction(SIGABRT, &action, NULL);
	if (!ASAN_IS_ON)
		sigaction(SIGSEGV, &action, NULL);
}

/* Until a run ends untouched. */
static void sweep(uint64_t seed, struct step step)
{
	uint64_t count = step.count;

	do {
		step.count = MIN(count, run.wanted - run.total);
		episode_run_step(seed, &step);
		count_episode();
		step.number++;
	} while (faults.total && run.total < run.wanted);
}

static void sweep_everything(void)
{
	run.wanted = UINT64_MAX;
	run.link = run.seed;
	for (enum phase phase = 0; phase < PHASE_COUNT; phase++) {
		for (size_t i = 0; i < ARRAY_SIZE(step_faults); i++) {
			sweep(run.seed, (struct step){ phase, step_faults[i], .count = 1 });
			sweep(run.seed, (struct step){ phase, step_faults[i], .count = LASTING });
		}
	}
}

/* Each seed gives the next, so a run can be taken up at any of them. */
static void follow_chain(void)
{
	for (run.link = run.seed; run.total < run.wanted;) {
		struct step step = { 0 };
		uint64_t next;

		run.left = run.wanted - run.total;
		chance_seed(~run.link);
		next = chance_draw() >> 1;
		if (chance_one_in(SWEEP_RARITY)) {
			step.phase = chance_below(PHASE_COUNT);
			step.kind = step_faults[chance_below(ARRAY_SIZE(step_faults))];
			step.count = CHANCE_PICK(1, LASTING);
			sweep(run.link, step);
		} else {
			episode_run(run.link, run.left);
			count_episode();
		}
		run.link = next;
	}
}

static bool parse_number(const char *text, uint64_t *number)
{
	char *end;

	errno = 0;
	*number = strtoull(text, &end, strncmp(text, "0x", 2) == 0 ? 16 : 10);
	if (*text >= '0' && *text <= '9' && !*end && !errno)
		return true;
	fprintf(stderr, "simulate: \"%s\" is not a number of up to 64 bits\n", text);
	return false;
}

static bool parse_arguments(int count, char **arguments)
{
	static const struct option options[] = { { "seed", required_argument, NULL, 's' },
						 { "faults", required_argument, NULL, 'f' },
						 { "steps", no_argument, NULL, 't' },
						 { "default", no_argument, NULL, 'd' },
						 { "exclusive", no_argument, NULL, 'e' },
						 { "verbose", no_argument, NULL, 'v' },
						 { 0 } };
	int option;

	while ((option = getopt_long(count, arguments, "", options, NULL)) != -1) {
		if (option == 't')
			run.only_steps = true;
		else if (option == 'd' || option == 'e')
			plan_mode = option == 'd' ? MODE_DEFAULT : MODE_EXCLUSIVE;
		else if (option == 'v')
			journal_echo();
		else if (option == '?' ||
			 !parse_number(optarg, option == 's' ? &run.seed : &run.wanted))
			return false;
	}
	return optind == count;
}

int main(int count, char **arguments)
{
	if (!parse_arguments(count, arguments)) {
		fprintf(stderr, "See tests/simulate --help.\n");
		return EXIT_USAGE;
	}
	/* Or most of the time goes into page faults. */
	mallopt(M_MMAP_THRESHOLD, 16 * MIB);
	mallopt(M_TRIM_THRESHOLD, 256 * MIB);
	catch_violations();
	if (run.only_steps)
		sweep_everything();
	else
		follow_chain();
	for (enum fault kind = 0; kind < FAULT_KINDS; kind++)
		printf("%10" PRIu64 "  %s\n", run.struck[kind], fault_name(kind));
	printf("%10" PRIu64 "  worlds\n", run.episodes);
	print_result(0);
	return EXIT_SUCCESS;
}
