/* A ring of chunks, each read and then written, with many of both under way and all in order. */
#include "cli/copy/copy.h"

#include <inttypes.h>
#include <isa-l/crc64.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "cli/interrupt.h"
#include "report/json.h"
#include "report/log.h"

#define RING 32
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

struct copy {
	bool verify;
	struct end source;
	struct end destination;
	struct chunk ring[RING];
	uint64_t *checksums; /* of each chunk, to verify by: a pipe cannot be read twice */
	uint64_t data_size;  /* of the source without its zeros, if that was measured */
	uint64_t done;	     /* all bytes before this have been through the pass */
	bool rereads_source;
	struct error error;
};

/* One run over the data. Each counter is of chunks, and none is ahead of the one above it. */
struct pass {
	const char *verb;
	struct end *from;
	int (*use)(struct copy *copy, struct chunk *chunk, const struct end *from);
	struct end *to; /* or NULL */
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

static uint64_t checksum_of(struct chunk *chunk)
{
	if (chunk->is_hole)
		memset(chunk->data, 0, chunk->length);
	return crc64_ecma_refl(0, chunk->data, chunk->length);
}

static int measure_chunk(struct copy *copy, struct chunk *chunk, const struct end *from)
{
	(void)from;
	copy->data_size += chunk_data_size(chunk);
	return 0;
}

static int punch_chunk(struct copy *copy, struct chunk *chunk, const struct end *from)
{
	int rc = end_begin(&copy->destination, from->size, &copy->error);

	if (rc)
		return rc;
	rc = end_punch(&copy->destination, chunk);
	return rc ? error_set(&copy->error, rc, "cannot write %s: %s",
			      copy->destination.name.string, strerror(-rc))
		  : 0;
}

static int admit_chunk(struct copy *copy, struct chunk *chunk, const struct end *from)
{
	if (chunk->offset + chunk->length > copy->destination.size)
		return error_set(&copy->error, -ENOSPC, "the input is larger than %s",
				 copy->destination.name.string);
	if (copy->checksums)
		copy->checksums[chunk->offset / CHUNK_SIZE] = checksum_of(chunk);
	return end_begin(&copy->destination, from->size, &copy->error);
}

static int compare_chunk(struct copy *copy, struct chunk *chunk, const struct end *from)
{
	if (checksum_of(chunk) == copy->checksums[chunk->offset / CHUNK_SIZE])
		return 0;
	return error_set(&copy->error, -EBADMSG, "%s %s, in the %zu bytes at %" PRIu64,
			 from->name.string,
			 from == &copy->source ? "changed while it was read"
					       : "differs from what was written",
			 chunk->length, chunk->offset);
}

static int pass_on(struct copy *copy, struct pass *pass)
{
	struct chunk *chunk = &copy->ring[pass->passed_on++ % RING];
	int rc = await_chunk(copy, chunk, "read", pass->from);

	/* Even after a failed read, since this may be its cause. */
	if (pass->from == &copy->source && end_check_unchanged(pass->from, false, &copy->error))
		return copy->error.code;
	if (!rc)
		rc = pass->use(copy, chunk, pass->from);
	if (rc)
		return rc;
	if (pass->to)
		end_write(pass->to, chunk);
	else
		sem_post(&chunk->done);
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
static int run_pass(struct copy *copy, struct pass *pass)
{
	struct progress progress = { pass->verb, pass->size, clock_now() };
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

/* Zeros take no room in a sparse file, so a source that seems too large has to be read to know. */
static int check_room(struct copy *copy, struct room room)
{
	struct end *source = &copy->source;
	struct pass pass = { "measuring", source, measure_chunk, .size = source->size };
	int rc = end_check_size(&copy->destination, source->size, &copy->error);

	if (rc || source->size <= room.total)
		return rc;
	if (copy->destination.is_sparse)
		rc = run_pass(copy, &pass);
	else
		copy->data_size = source->size;
	if (rc || copy->data_size <= room.total)
		return rc;
	return error_set(&copy->error, -ENOSPC, "the copy needs %s, and %s has room for %s",
			 text_size(copy->data_size).string, copy->destination.name.string,
			 text_size(room.total).string);
}

static int write_all(struct copy *copy)
{
	struct end *source = &copy->source;
	struct pass clearing = { "making room", source, punch_chunk, .size = source->size };
	struct pass copying = { "copying", source, admit_chunk, &copy->destination, source->size };
	struct room room = end_room(&copy->destination);

	if (check_room(copy, room))
		return error_prefix(&copy->error, "nothing was written: ");
	/* Otherwise old data near the end could hold the room that the start needs. */
	if (copy->data_size > room.free && run_pass(copy, &clearing))
		return error_prefix(&copy->error, "nothing was copied: ");
	if (run_pass(copy, &copying))
		return error_prefix(&copy->error,
				    "only the first %" PRIu64 " bytes (%s) were copied: ",
				    copy->done, text_size(copy->done).string);
	return end_begin(&copy->destination, source->size, &copy->error);
}

static int copy_all(struct copy *copy)
{
	struct pass rereading = { "checking the source", &copy->source, compare_chunk };
	struct pass verifying = { "verifying", &copy->destination, compare_chunk };
	int rc = write_all(copy);

	if (rc)
		return rc;
	rereading.size = copy->done;
	verifying.size = copy->done;
	if ((copy->rereads_source && run_pass(copy, &rereading)) ||
	    end_check_unchanged(&copy->source, true, &copy->error))
		return error_prefix(&copy->error, "the copy cannot be trusted: ");
	rc = end_flush(&copy->destination);
	if (rc)
		return error_set(&copy->error, rc, "cannot flush %s: %s",
				 copy->destination.name.string, strerror(-rc));
	if (copy->destination.will_verify && run_pass(copy, &verifying))
		return error_prefix(
			&copy->error,
			"all was copied, and the first %" PRIu64 " bytes verified: ", copy->done);
	return end_check_holds(&copy->destination, copy->done, &copy->error);
}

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
	if (!memory || (needs_checksums && !copy->checksums)) {
		log_line(LOG_ERR, "out of memory");
		return EXIT_FAILURE;
	}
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
