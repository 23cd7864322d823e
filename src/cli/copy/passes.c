#include "cli/copy/passes.h"

#include <inttypes.h>
#include <isa-l/crc64.h>

#include "cli/interrupt.h"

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

int copy_all(struct copy *copy)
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
