/* The copy command: checking what is asked, opening the ends, and reporting. */
#include "cli/copy/copy.h"

#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "cli/copy/passes.h"
#include "cli/interrupt.h"
#include "report/json.h"
#include "report/log.h"

#define JSON_IN_DATA "--json and the data cannot share standard output"

struct copy_arguments {
	struct arguments common;
	bool verify;
};

static const struct option_spec options[] = {
	{ "verify", 0, NULL, "read the destination back", parse_switch,
	  offsetof(struct copy_arguments, verify) },
	{ 0 },
};

static void report(const struct copy *copy, const struct arguments *arguments, uint64_t elapsed)
{
	json_object *object;

	if (!arguments->json) {
		fprintf(stderr, "%s copied%s in %.1f s, %s/s\n", text_size(copy->done).string,
			copy->verify ? " and verified" : "", in_seconds(elapsed),
			text_size((uint64_t)((double)copy->done / in_seconds(elapsed))).string);
		return;
	}
	object = json_object_new_object();
	json_add_number(object, "bytes", copy->done);
	json_add_number(object, "time_ns", elapsed);
	json_add_bool(object, "verified", copy->verify);
	json_print(object);
	json_object_put(object);
}

static bool is_standard_output(const struct end *end)
{
	struct stat ours;
	struct stat standard;

	return fstat(end->fd, &ours) == 0 && fstat(STDOUT_FILENO, &standard) == 0 &&
	       ours.st_dev == standard.st_dev && ours.st_ino == standard.st_ino &&
	       !S_ISCHR(ours.st_mode);
}

static const char *misuse_of_ends(const struct copy *copy, const struct arguments *arguments)
{
	if (copy->verify && copy->destination.is_stream)
		return "--verify cannot read a pipe back";
	if (arguments->json && is_standard_output(&copy->destination))
		return JSON_IN_DATA;
	if (ends_are_one_namespace(&copy->source, &copy->destination))
		return "the source and the destination are the same namespace";
	return NULL;
}

static int prepare(struct copy *copy, struct arguments *arguments, uint8_t *memory)
{
	int status = end_open(arguments, 0, copy->verify, &copy->source);
	const char *complaint;
	bool needs_checksums;
	uint64_t most;

	if (!status)
		status = end_open(arguments, 1, copy->verify, &copy->destination);
	if (status)
		return status;
	complaint = misuse_of_ends(copy, arguments);
	if (complaint) {
		log_line(LOG_ERR, "%s", complaint);
		return EXIT_USAGE;
	}
	copy->rereads_source =
		copy->verify ? !copy->source.is_stream : end_may_change_unseen(&copy->source);
	needs_checksums = copy->verify || copy->rereads_source;
	/* One end is a namespace, so one size is known. */
	most = MIN(copy->source.size, copy->destination.size);
	if (needs_checksums)
		copy->checksums = calloc(most / CHUNK_SIZE + 1, sizeof(uint64_t));
	if (!memory || (needs_checksums && !copy->checksums))
		return fail_for_memory();
	for (size_t i = 0; i < RING; i++) {
		copy->ring[i].data = memory + i * CHUNK_SIZE;
		sem_init(&copy->ring[i].done, 0, 0);
	}
	return 0;
}

static const char *misuse(const struct arguments *arguments)
{
	if (arguments->parts.traddr ||
	    (!strstr(arguments->operands[0], "://") && !strstr(arguments->operands[1], "://")))
		return "one end must be a namespace, written nvme+tcp://HOST[/SUBNQN[/NSID]]";
	if (arguments->json && strcmp(arguments->operands[1], "-") == 0)
		return JSON_IN_DATA;
	return NULL;
}

static int run(struct arguments *arguments)
{
	struct copy copy = { .source.fd = -1, .destination.fd = -1 };
	uint8_t *memory;
	uint64_t start;
	uint64_t elapsed;
	int status;

	if (misuse(arguments)) {
		log_line(LOG_ERR, "%s", misuse(arguments));
		return EXIT_USAGE;
	}
	memory = aligned_alloc(4 * KIB, RING * CHUNK_SIZE);
	copy.verify = container_of(arguments, struct copy_arguments, common)->verify;
	status = prepare(&copy, arguments, memory);
	interrupt_catch();
	signal(SIGPIPE, SIG_IGN);
	signal(SIGXFSZ, SIG_IGN);
	start = clock_now();
	if (!status && copy_all(&copy))
		status = fail(&copy.error);
	elapsed = clock_now() - start;
	status = end_close(&copy.source, end_close(&copy.destination, status));
	if (!status)
		report(&copy, arguments, elapsed);
	free(copy.checksums);
	free(memory);
	return status;
}

const struct cli_command copy_command = {
	.name = "copy",
	.operands = "SOURCE DESTINATION",
	.summary = "Copy between a namespace and a file, pipe or namespace",
	.example = "--verify debian.raw nvme+tcp://192.0.2.10",
	.min_operands = 2,
	.max_operands = 2,
	.connects = true,
	.reports = true,
	.options = options,
	.arguments_size = sizeof(struct copy_arguments),
	.run = run,
};
