/* A ring of chunks, each read and then written, with many of both under way and all in order. */
#include "cli/copy/copy.h"

#include <inttypes.h>
#include <isa-l/crc64.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "cli/interrupt.h"
#include "cli/log.h"
#include "cli/output.h"

#define RING 32

static const struct option_spec options[] = {
	{ "verify", 0, NULL, "read the destination back", parse_switch, ARGUMENT(verify) },
	{ 0 },
};

struct copy {
	struct end source;
	struct end destination;
	struct chunk ring[RING];
	uint64_t *checksums; /* of each chunk, to verify by: a pipe cannot be read twice */
	uint64_t done;	     /* all bytes before this have been through the pass */
	struct error error;
};

/* One run over the data. Each counter is of chunks, and none is ahead of the one above it. */
struct pass {
	struct end *from;
	struct end *to; /* NULL when verifying */
	uint64_t size;
	uint64_t asked;
	uint64_t passed_on;
	uint64_t finished;
};

static int await_chunk(struct copy *copy, struct chunk *chunk, const char *verb,
		       const struct end *end)
{
	while (!interrupted() && sem_wait(&chunk->done) < 0)
		continue;
	if (interrupted())
		return error_set(&copy->error, -EINTR, "interrupted");
	if (chunk->result)
		return error_set(&copy->error, chunk->result, "cannot %s %s: %s", verb,
				 end->name.string, strerror(-chunk->result));
	return 0;
}

static void ask(struct copy *copy, struct pass *pass)
{
	struct chunk *chunk = &copy->ring[pass->asked % RING];

	chunk->offset = pass->asked++ * CHUNK_SIZE;
	chunk->length = MIN(CHUNK_SIZE, pass->size - chunk->offset);
	end_read(pass->from, chunk);
	if (pass->from->is_stream && chunk->length < CHUNK_SIZE)
		pass->size = chunk->offset + chunk->length;
}

static int pass_on(struct copy *copy, struct pass *pass)
{
	uint64_t number = pass->passed_on++;
	struct chunk *chunk = &copy->ring[number % RING];
	int rc = await_chunk(copy, chunk, "read", pass->from);
	uint64_t checksum;

	if (rc)
		return rc;
	if (chunk->offset + chunk->length > copy->destination.size)
		return error_set(&copy->error, -ENOSPC, "the input is larger than %s",
				 copy->destination.name.string);
	if (copy->checksums && chunk->is_hole)
		memset(chunk->data, 0, chunk->length);
	checksum = copy->checksums ? crc64_ecma_refl(0, chunk->data, chunk->length) : 0;
	if (!pass->to) {
		sem_post(&chunk->done);
		return checksum == copy->checksums[number]
			       ? 0
			       : error_set(&copy->error, -EBADMSG,
					   "%s differs from what was written, in the %zu bytes at "
					   "%" PRIu64,
					   pass->from->name.string, chunk->length, chunk->offset);
	}
	if (copy->checksums)
		copy->checksums[number] = checksum;
	end_write(pass->to, chunk);
	return 0;
}

static int finish(struct copy *copy, struct pass *pass)
{
	struct chunk *chunk = &copy->ring[pass->finished++ % RING];
	int rc = await_chunk(copy, chunk, "write", &copy->destination);

	if (!rc)
		copy->done += chunk->length;
	return rc;
}

/* A file is read and written in this thread, so only a namespace's side needs depth. */
static int run_pass(struct copy *copy, struct pass *pass, const char *verb)
{
	struct progress progress = { verb, pass->size, clock_now() };
	uint64_t read_depth = pass->from->host ? RING / 2 : 1;
	uint64_t write_depth = pass->to && pass->to->host ? RING / 2 : 1;
	int rc = 0;

	for (copy->done = 0; !rc; progress_show(&progress, copy->done)) {
		if (pass->passed_on - pass->finished >= write_depth)
			rc = finish(copy, pass);
		else if (pass->asked * CHUNK_SIZE < pass->size &&
			 pass->asked - pass->passed_on < read_depth)
			ask(copy, pass);
		else if (pass->passed_on < pass->asked)
			rc = pass_on(copy, pass);
		else if (pass->finished == pass->passed_on)
			break;
		else
			write_depth = 1;
	}
	progress_end(&progress);
	return rc;
}

static int copy_all(struct copy *copy)
{
	struct pass pass = { &copy->source, &copy->destination, copy->source.size };
	int rc = run_pass(copy, &pass, "copying");

	if (rc)
		return error_prefix(&copy->error,
				    "only the first %" PRIu64 " bytes (%s) were copied: ",
				    copy->done, text_size(copy->done).string);
	rc = end_flush(&copy->destination);
	if (rc)
		return error_set(&copy->error, rc, "cannot flush %s: %s",
				 copy->destination.name.string, strerror(-rc));
	pass = (struct pass){ &copy->destination, NULL, copy->done };
	if (copy->checksums && run_pass(copy, &pass, "verifying"))
		return error_prefix(
			&copy->error,
			"all was copied, and the first %" PRIu64 " bytes verified: ", copy->done);
	return 0;
}

static void report(const struct copy *copy, const struct arguments *arguments, uint64_t elapsed)
{
	json_object *object;

	if (!arguments->json) {
		fprintf(stderr, "%s copied%s in %.1f s, %s/s\n", text_size(copy->done).string,
			arguments->verify ? " and verified" : "", in_seconds(elapsed),
			text_size((uint64_t)((double)copy->done / in_seconds(elapsed))).string);
		return;
	}
	object = json_object_new_object();
	json_add_number(object, "bytes", copy->done);
	json_add_number(object, "time_ns", elapsed);
	json_add_bool(object, "verified", arguments->verify);
	json_print(object);
	json_object_put(object);
}

static int prepare(struct copy *copy, struct arguments *arguments, uint8_t *memory)
{
	int status = end_open(arguments, 0, &copy->source);
	uint64_t most;

	if (!status)
		status = end_open(arguments, 1, &copy->destination);
	if (status)
		return status;
	if (arguments->verify && copy->destination.is_stream) {
		log_line(LOG_ERR, "--verify cannot read a pipe back");
		return EXIT_USAGE;
	}
	copy->destination.will_verify = arguments->verify;
	/* One end is a namespace, so one size is known. */
	most = copy->source.size == UNKNOWN_SIZE ? copy->destination.size : copy->source.size;
	if (arguments->verify)
		copy->checksums = calloc(most / CHUNK_SIZE + 1, sizeof(uint64_t));
	if (!memory || (arguments->verify && !copy->checksums)) {
		log_line(LOG_ERR, "out of memory");
		return EXIT_FAILURE;
	}
	for (size_t i = 0; i < RING; i++) {
		copy->ring[i].data = memory + i * CHUNK_SIZE;
		sem_init(&copy->ring[i].done, 0, 0);
	}
	return end_make_room(&copy->destination, copy->source.size);
}

static const char *misuse(const struct arguments *arguments)
{
	if (arguments->parts.traddr ||
	    (!strstr(arguments->operands[0], "://") && !strstr(arguments->operands[1], "://")))
		return "one end must be a namespace, written nvme+tcp://HOST[/SUBNQN[/NSID]]";
	if (arguments->json && strcmp(arguments->operands[1], "-") == 0)
		return "--json and the data cannot share standard output";
	return NULL;
}

static int run(struct arguments *arguments)
{
	struct copy copy = { .source.fd = -1, .destination.fd = -1 };
	uint8_t *memory;
	uint64_t start;
	int status;

	if (misuse(arguments)) {
		log_line(LOG_ERR, "%s", misuse(arguments));
		return EXIT_USAGE;
	}
	memory = aligned_alloc(4 * KIB, RING * CHUNK_SIZE);
	status = prepare(&copy, arguments, memory);
	interrupt_catch();
	signal(SIGPIPE, SIG_IGN);
	start = clock_now();
	if (!status && copy_all(&copy))
		status = fail(&copy.error);
	else if (!status)
		report(&copy, arguments, clock_now() - start);
	status = end_close(&copy.source, end_close(&copy.destination, status));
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
	.run = run,
};
