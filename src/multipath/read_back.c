/*
 * All of one attempt goes through one controller. The reads have FUA, which commits whatever they
 * find in any cache of the subsystem, and a Flush follows for targets that ignore that. Nothing is
 * ever written: another host may own the blocks by now.
 */
#include "multipath/read_back.h"

#include <stdlib.h>

#include "multipath/flush.h"
#include "multipath/route.h"
#include "multipath/unflushed.h"
#include "unflushed/suspects.h"

/* A lost controller that comes back this soon has its own cache flushed too. */
#define RETURN_WAIT SECOND
#define EXCLUSIVE_RETURN_WAIT (40 * MILLISECOND)

/* After this many attempts, paths that keep failing are neither waited for nor flushed. */
#define THOROUGH_ATTEMPTS 2

#define REFUSAL_PAUSE (100 * MILLISECOND)

#define BATCH_READS 64
#define BATCH_BLOCKS (MAX_SUSPECTS / 2)
#define BATCH_SIZE (4 * MIB)

struct check {
	struct ns_command command;
	struct attempt *attempt;
	const struct write_record *record;
	uint64_t position;
};

struct attempt {
	struct ns *ns;
	struct worker *worker;
	unsigned path;
	unsigned timeouts; /* of all the attempts */
	bool was_refused;
	struct log_snapshot snapshot;
	struct lost_ranges lost;

	struct log_cursor cursor;
	struct log_cursor before_record;
	const struct write_record *record;
	uint32_t record_done; /* blocks */

	unsigned in_flight;
	struct condition changed;
	struct range barrier;
	struct loop_task barrier_task;

	/* From here on it is large, and not zeroed. */
	struct check checks[BATCH_READS];
	struct suspects suspects;
	uint8_t data[BATCH_SIZE];
};

static void end_one(struct attempt *attempt)
{
	if (--attempt->in_flight == 0)
		fiber_wake(&attempt->changed);
}

static void await_all(struct attempt *attempt)
{
	while (attempt->in_flight)
		fiber_wait(&attempt->changed, NEVER);
}

static void on_answered(struct ns_command *command)
{
	end_one(container_of(command, struct check, command)->attempt);
}

static void send_check(struct attempt *attempt, struct check *check, unsigned path)
{
	check->attempt = attempt;
	check->command.ns = attempt->ns;
	check->command.only = PATH_BIT(path);
	check->command.done = on_answered;
	attempt->in_flight++;
	ns_submit(attempt->worker, &check->command);
}

/* Moves on to an acknowledged write that has blocks left to read. */
static bool has_more(struct attempt *attempt)
{
	while (!attempt->record || attempt->record_done == attempt->record->blocks ||
	       (attempt->record->flags & RECORD_UNSURE)) {
		attempt->before_record = attempt->cursor;
		attempt->record = write_log_next(&attempt->cursor, &attempt->snapshot.moment);
		attempt->record_done = 0;
		if (!attempt->record)
			return false;
	}
	return true;
}

static unsigned read_batch(struct attempt *attempt)
{
	uint64_t block_size = attempt->ns->identity.block_size;
	uint64_t room = MIN(BATCH_SIZE, BATCH_BLOCKS * block_size);
	uint64_t used = 0;
	unsigned count = 0;

	if (!attempt->suspects.count)
		attempt->suspects.since = attempt->before_record;
	while (count < BATCH_READS && used < room && has_more(attempt)) {
		const struct write_record *record = attempt->record;
		uint64_t length = MIN((record->blocks - attempt->record_done) * block_size,
				      MIN(room - used, attempt->ns->max_transfer));
		struct check *check = &attempt->checks[count++];

		*check = (struct check){
			.command = { .opcode = OP_READ,
				     .control = RW_FUA,
				     .offset = (record->lba + attempt->record_done) * block_size,
				     .length = (uint32_t)length,
				     .data = attempt->data + used },
			.record = record,
			.position = attempt->cursor.position,
		};
		attempt->record_done += length / block_size;
		used += length;
		send_check(attempt, check, attempt->path);
	}
	await_all(attempt);
	return count;
}

/* Whether the failure is not the medium's, and so says nothing of the blocks. */
static bool is_interrupted(const struct ns_command *command)
{
	return command->result && (!command->status || status_is_refusal(command->status));
}

/* A block that cannot be read is suspect too: a later write may yet have made up for it. */
static void compare(struct attempt *attempt, const struct check *check)
{
	const struct ns_command *command = &check->command;
	const struct write_log *log = &attempt->ns->log;

	for (uint32_t at = 0; at < command->length; at += log->block_size) {
		uint64_t lba = (command->offset + at) / log->block_size;
		uint64_t written = record_checksum(log, check->record, lba);
		uint64_t found = command->result ? ~written
						 : block_checksum((uint8_t *)command->data + at,
								  log->block_size);

		if (found != written)
			attempt->suspects.list[attempt->suspects.count++] =
				(struct suspect){ lba, check->position, written, found };
	}
}

static void on_barrier_passed(struct loop_task *task)
{
	end_one(container_of(task, struct attempt, barrier_task));
}

static void on_barrier_granted(struct range *range)
{
	struct attempt *attempt = container_of(range, struct attempt, barrier);

	loop_post(attempt->worker->loop, &attempt->barrier_task);
}

/* What we found may be the work of a write that has yet to end, and so to be logged. */
static void lock_block(struct attempt *attempt, uint64_t lba)
{
	struct ns *ns = attempt->ns;

	attempt->barrier = (struct range){ .start = lba * ns->identity.block_size,
					   .end = (lba + 1) * ns->identity.block_size,
					   .granted = on_barrier_granted };
	attempt->barrier_task.run = on_barrier_passed;
	attempt->in_flight = range_acquire(ns->write_lock, &attempt->barrier) ? 0 : 1;
	await_all(attempt);
}

static struct extent extent_of(const struct attempt *attempt, uint64_t lba, uint64_t blocks)
{
	uint64_t block_size = attempt->ns->identity.block_size;

	return (struct extent){ lba * block_size, (lba + blocks) * block_size };
}

static int give_up_on(struct attempt *attempt, const struct ns_command *command)
{
	attempt->timeouts += command->status ? 0 : command->tries.retries;
	attempt->was_refused = command->status;
	return command->result ? command->result : -EIO;
}

/* A write that came while we read may have torn our reading, or have made up for a loss since. */
static int read_again(struct attempt *attempt, struct suspect *suspect)
{
	struct extent block = extent_of(attempt, suspect->lba, 1);
	struct check *check = attempt->checks;

	*check = (struct check){ .command = { .opcode = OP_READ,
					      .control = RW_FUA,
					      .offset = block.start,
					      .length = (uint32_t)(block.end - block.start),
					      .data = attempt->data } };
	lock_block(attempt, suspect->lba);
	send_check(attempt, check, attempt->path);
	await_all(attempt);
	range_release(attempt->ns->write_lock, &attempt->barrier);
	if (!check->command.result)
		suspect->found = block_checksum(attempt->data, check->command.length);
	suspect->excused = suspect->found == suspect->written;
	return is_interrupted(&check->command) ? give_up_on(attempt, &check->command) : 0;
}

static int judge_suspects(struct attempt *attempt)
{
	struct suspects *suspects = &attempt->suspects;
	struct write_log *log = &attempt->ns->log;

	suspects_excuse(suspects, log);
	for (size_t i = 0; i < suspects->count; i++) {
		lock_block(attempt, suspects->list[i].lba);
		range_release(attempt->ns->write_lock, &attempt->barrier);
	}
	suspects_excuse(suspects, log);
	for (size_t i = 0; i < suspects->count; i++) {
		int rc = suspects->list[i].is_overtaken ? read_again(attempt, &suspects->list[i])
							: 0;

		if (rc)
			return rc;
	}
	suspects_excuse(suspects, log);
	for (size_t i = 0; i < suspects->count; i++)
		lost_ranges_add(&attempt->lost, extent_of(attempt, suspects->list[i].lba, 1));
	suspects->count = 0;
	return 0;
}

static int read_all(struct attempt *attempt)
{
	unsigned count;
	int rc = 0;

	while (!rc && (count = read_batch(attempt))) {
		for (unsigned i = 0; i < count; i++) {
			if (is_interrupted(&attempt->checks[i].command))
				return give_up_on(attempt, &attempt->checks[i].command);
			compare(attempt, &attempt->checks[i]);
		}
		rc = attempt->suspects.count > MAX_SUSPECTS - BATCH_BLOCKS ? judge_suspects(attempt)
									   : 0;
	}
	return rc ? rc : judge_suspects(attempt);
}

/* What was written while we read makes up for its part of this loss, though of no later one. */
static struct lost_ranges not_rewritten(struct attempt *attempt)
{
	struct log_moment now = write_log_snapshot(&attempt->ns->log).moment;
	struct lost_ranges left = attempt->lost;
	const struct write_record *later;

	while ((later = write_log_next(&attempt->cursor, &now))) {
		if (!(later->flags & (RECORD_UNSURE | RECORD_MERGED)))
			lost_ranges_subtract(&left, extent_of(attempt, later->lba, later->blocks));
	}
	return left;
}

static void enter_losses(struct attempt *attempt)
{
	struct lost_ranges unchecked = { .list = { attempt->snapshot.unrecorded }, .count = 1 };

	if (attempt->lost.count) {
		struct lost_ranges left = not_rewritten(attempt);

		ns_log_loss(attempt->ns, &attempt->lost,
			    "acknowledged writes no longer read back, since a controller was lost");
		losses_add(&attempt->ns->losses, &left);
	}
	if (unchecked.list[0].end)
		ns_lose(attempt->ns, &unchecked,
			"a controller was lost with more unflushed writes than we can check");
}

/* Returns 0, or the failure, with *@final set if another attempt would not help. */
static int flush_through(struct attempt *attempt, unsigned path, bool *final)
{
	const struct ns_command *command = &attempt->checks[0].command;
	enum flush_outcome outcome;

	attempt->checks[0] = (struct check){ .command.opcode = OP_FLUSH };
	send_check(attempt, &attempt->checks[0], path);
	await_all(attempt);
	outcome = flush_outcome(command->result, command->status, &command->tries);
	*final = outcome == FLUSH_LOST || outcome == FLUSH_FAILED;
	return outcome == FLUSH_DONE ? 0 : give_up_on(attempt, command);
}

/* The one that has been up for longest is the least likely to fail again. */
static unsigned steadiest(const struct subsystem *subsystem, uint64_t paths)
{
	unsigned best = (unsigned)__builtin_ctzll(paths);

	for_each_path(index, paths) {
		if (ctrl_at(subsystem, index)->live_since < ctrl_at(subsystem, best)->live_since)
			best = (unsigned)index;
	}
	return best;
}

static int await_paths(struct attempt *attempt, bool thorough, uint64_t *usable)
{
	struct ns *ns = attempt->ns;
	struct worker *worker = attempt->worker;
	uint64_t wait = worker->runtime->options.exclusive ? EXCLUSIVE_RETURN_WAIT : RETURN_WAIT;
	uint64_t until = thorough ? loop_now(worker->loop) + wait : 0;
	int rc;

	while (!(rc = ns_obstacle(worker, ns, NULL))) {
		*usable = ns->usable;
		if (!*usable)
			fiber_wait(&worker->kicked, ns->fail_at);
		else if (!(write_log_snapshot(&ns->log).holders & ns->reconnecting) ||
			 !fiber_wait(&worker->kicked, until))
			break;
	}
	return rc;
}

static int try_through(struct attempt *attempt, uint64_t others, bool *final)
{
	struct write_log *log = &attempt->ns->log;
	uint64_t last_rival = 0;
	uint64_t paths;
	int rc;

	attempt->snapshot = write_log_begin_read_back(log, &attempt->cursor);
	paths = (attempt->snapshot.holders & others) | PATH_BIT(attempt->path);
	attempt->before_record = attempt->cursor;
	attempt->record = NULL;
	attempt->suspects.count = 0;
	attempt->suspects.covered_to = attempt->snapshot.moment.position;
	attempt->lost.count = 0;
	rc = read_all(attempt);
	if (!rc)
		enter_losses(attempt);
	for_each_path(index, paths) {
		if (!rc)
			rc = flush_through(attempt, (unsigned)index, final);
	}
	while (!rc && ns_flush_has_rivals(attempt->ns, &last_rival))
		fiber_wait(&attempt->worker->kicked, NEVER);
	if (!rc && !write_log_end_read_back(log, &attempt->snapshot.moment, paths))
		return -EIO;
	return rc;
}

static void pause_after_refusal(struct attempt *attempt)
{
	uint64_t until = loop_now(attempt->worker->loop) + REFUSAL_PAUSE;

	attempt->was_refused = false;
	while (fiber_wait(&attempt->changed, until))
		continue;
}

static int read_back(struct attempt *attempt)
{
	uint64_t tried = 0;
	bool final = false;
	int rc = 0;

	attempt->timeouts = 0;
	for (unsigned i = 0; i <= MAX_LOSSES && attempt->timeouts <= MAX_RETRIES && !final; i++) {
		bool thorough = i < THOROUGH_ATTEMPTS;
		uint64_t usable = 0;

		rc = await_paths(attempt, thorough, &usable);
		if (rc)
			return rc;
		if (!(usable & ~tried))
			tried = 0;
		attempt->path = steadiest(attempt->ns->subsystem, usable & ~tried);
		tried |= PATH_BIT(attempt->path);
		rc = try_through(attempt, thorough ? usable : 0, &final);
		if (!rc)
			return 0;
		if (attempt->was_refused && !final)
			pause_after_refusal(attempt);
	}
	return rc == -EHOSTDOWN || rc == -EMSGSIZE ? -EIO : rc;
}

static void end(struct ns *ns, int result)
{
	struct runtime *runtime = ns->subsystem->runtime;

	if (result) {
		ns->read_back.last_failure = result;
		ns->read_back.failures++;
	}
	ns->read_back.running = false;
	runtime_kick(runtime);
	worker_release(runtime->workers);
}

static void run(void *argument)
{
	struct ns *ns = argument;
	struct attempt *attempt = malloc(sizeof(*attempt));
	int rc = attempt ? 0 : -ENOMEM;

	if (attempt)
		memset(attempt, 0, offsetof(struct attempt, checks));
	while (!rc && ns->log.in_doubt) {
		attempt->ns = ns;
		attempt->worker = ns->subsystem->runtime->workers;
		rc = read_back(attempt);
		runtime_kick(ns->subsystem->runtime);
	}
	free(attempt);
	end(ns, rc);
}

static void on_wanted(struct loop_task *task)
{
	struct ns *ns = container_of(task, struct ns, read_back.task);
	struct worker *worker = ns->subsystem->runtime->workers;

	if (ns->read_back.running || !ns->log.in_doubt)
		return;
	ns->read_back.running = true;
	worker->operations++;
	if (fiber_start(worker->loop, run, ns))
		end(ns, -ENOMEM);
}

void ns_read_back_init(struct ns *ns)
{
	ns->read_back.task.run = on_wanted;
}
