/*
 * Runs requests. A write goes through these states, of which this file has those in capitals:
 *
 *   QUEUED --> RUNNING --+--> acknowledged, in the write log --> flushed
 *                        |                 '--> in doubt --> read back --> flushed, or lost
 *                        '--> failed
 *
 * Acknowledged or failed, it is GUARDING for as long as a lost copy of it may still land.
 *
 * 1. It holds its blocks in the namespace's range lock from RUNNING to its end, and overlapping
 *    writes run in the order of their arrival. That makes read-modify-write safe.
 * 2. It is also the ghost-write rule: a write that was lost keeps its blocks until its old
 *    controller is surely gone, so no later one can be overtaken by it. Nor is it sent again
 *    before then, unless --exclusive says that no other host's write can be.
 * 3. Its caller hears once, when none of its commands is in flight. GUARDING outlasts the caller.
 * 4. Each of its commands is in the write log before it lets its blocks go.
 * 5. The kept state has its blocks for as long as it holds them, and any debt no longer than that.
 */
#include "block/keep.h"
#include "block/operation.h"
#include "block/zoned.h"
#include "util/invariant.h"

/* Commands in flight for one request. Each Write Zeroes can be long work for a target. */
#define DATA_WINDOW 128
#define ZEROS_WINDOW 4

static void proceed(struct operation *operation);

static void assert_rules(const struct operation *operation)
{
	const struct range *range = &operation->range;

	assert(operation->in_flight <= DATA_WINDOW);
	assert(implies(operation->state != OPERATION_RUNNING, !operation->in_flight));
	assert(implies(operation->state == OPERATION_QUEUED, !operation->holds_blocks));
	assert(implies(operation->state == OPERATION_GUARDING, operation->holds_blocks));
	assert(implies(operation->ghost.until && operation->state == OPERATION_RUNNING,
		       operation->holds_blocks));
	assert(implies(operation->holds_blocks, range->end >= operation->end && !range->blockers));
}

static void release_blocks(struct operation *operation)
{
	const struct runtime *runtime = operation->worker->runtime;

	assert_rules(operation);
	assert(operation->holds_blocks && !operation->in_flight);
	/* Not the round's time: another worker, with a later one, may have waited the ghost out. */
	assert(implies(operation->ghost.until && !runtime->aborting,
		       runtime->world->now() >= operation->ghost.until));
	operation->holds_blocks = false;
	write_forget(operation->ns, operation->kept);
	range_release(operation->ns->write_lock, &operation->range);
}

static void retire(struct operation *operation)
{
	struct worker *worker = operation->worker;

	assert(!operation->holds_blocks && !operation->in_flight);
	pool_put_from(&worker->pool, operation->home, operation, sizeof(*operation));
	worker_release(worker);
}

/* A write keeps its blocks, with its caller or without, while its ghost may land. */
static void await_ghost(struct loop_task *task)
{
	struct operation *operation = container_of(task, struct operation, turn_task);
	struct worker *worker = operation->worker;
	uint64_t until = ghost_end(&operation->ghost, operation->ns->subsystem);

	if (worker->runtime->aborting) {
		raise_to(&operation->ns->subsystem->topology->ghosts_until, until);
	} else if (loop_now(worker->loop) < until) {
		operation->state = OPERATION_GUARDING;
		worker_park(worker, task, until);
		return;
	}
	release_blocks(operation);
	if (!operation->is_flushing)
		retire(operation);
}

static void let_go(struct operation *operation)
{
	debt_settle(operation->ns, &operation->debt);
	operation->turn_task.run = await_ghost;
	await_ghost(&operation->turn_task);
}

static void on_flushed(struct ns_flush *flush)
{
	struct operation *operation = container_of(flush, struct operation, flush);
	struct block_request *request = operation->request;
	int result = flush->result;

	request->reports_loss = flush->reports_loss;
	operation->is_flushing = false;
	if (!operation->holds_blocks)
		retire(operation);
	request->done(request, result);
}

static void flush(struct operation *operation)
{
	operation->flush = (struct ns_flush){ .ns = operation->ns,
					      .cancelled = &operation->request->cancelled,
					      .done = on_flushed };
	ns_flush(operation->worker, &operation->flush);
}

/*
 * Linux's target ignores FUA on Write Zeroes. And a program that only writes synchronously has no
 * other call by which to hear of what a lost controller took along.
 */
static bool needs_flush(const struct operation *operation)
{
	const struct write_log *log = &operation->ns->log;

	return operation->request->durable &&
	       (log->in_doubt || (operation->used_write_zeroes && log->has_writes));
}

static void finish(struct operation *operation)
{
	struct block_request *request = operation->request;
	struct worker *worker = operation->worker;
	int result = operation->result;

	if (request->op == BLOCK_READ) {
		retire(operation);
		request->done(request, result);
		return;
	}
	if (result && worker->runtime->aborting)
		operation->ns->subsystem->topology->aborted_writes++;
	if (operation->is_behind || (result && operation->debt)) {
		request->done(request, result);
		let_go(operation);
	} else if (!result && needs_flush(operation)) {
		operation->is_flushing = true;
		let_go(operation);
		flush(operation);
	} else {
		let_go(operation);
		request->done(request, result);
	}
}

static void drop(struct piece *piece)
{
	struct operation *operation = piece->operation;
	struct pool *pool = &operation->worker->pool;

	if (piece->bounce)
		pool_put(pool, piece->bounce, operation->ns->identity.block_size);
	if (piece != &operation->first)
		pool_put(pool, piece, sizeof(*piece));
	operation->in_flight--;
}

/* Some failures only mean that the request must be cut up differently. */
static bool can_start_over(struct operation *operation, const struct ns_command *command)
{
	if (command->opcode == OP_WRITE_ZEROES && command->result == -EOPNOTSUPP &&
	    status_code(command->status) != SC_INVALID_NAMESPACE) {
		operation->ns->zeroes_refused = true;
		return true;
	}
	return command->result == -EMSGSIZE;
}

static void on_piece_done(struct ns_command *command);

static void write_back(struct piece *piece, uint64_t checksum_before)
{
	struct operation *operation = piece->operation;
	struct ns_command *command = &piece->command;

	*command = (struct ns_command){
		.ns = operation->ns,
		.opcode = OP_WRITE,
		.control = operation->request->durable ? RW_FUA : 0,
		.offset = command->offset,
		.length = command->length,
		.data = piece->bounce,
		.is_merged = true,
		.checksum_before = checksum_before,
		.changed = { MAX(command->offset, operation->request->offset),
			     MIN(command->offset + command->length, operation->end) },
		.cancelled = command->cancelled,
		.blame = command->blame,
		.done = on_piece_done,
	};
	ns_submit(operation->worker, command);
}

static void on_piece_done(struct ns_command *command)
{
	struct piece *piece = container_of(command, struct piece, command);
	struct operation *operation = piece->operation;

	ghost_merge(&operation->ghost, &command->ghost);
	operation->used_write_zeroes |= command->opcode == OP_WRITE_ZEROES;
	if (command->result && can_start_over(operation, command)) {
		operation->start_over = true;
	} else if (command->result) {
		operation->result = operation->result ? operation->result : command->result;
	} else if (piece->bounce && command->opcode == OP_READ) {
		bool is_write = operation->request->op == BLOCK_WRITE;
		uint64_t checksum = is_write ? block_checksum(piece->bounce, command->length) : 0;

		split_merge(operation, piece);
		if (is_write) {
			write_back(piece, checksum);
			return;
		}
	}
	drop(piece);
	proceed(operation);
}

static int send_next(struct operation *operation)
{
	struct block_request *request = operation->request;
	struct piece *piece = operation->in_flight
				      ? pool_get(&operation->worker->pool, sizeof(*piece))
				      : &operation->first;

	assert(operation->holds_blocks == (request->op == BLOCK_WRITE));
	if (!piece)
		return -ENOMEM;
	*piece = (struct piece){
		.command = { .ns = operation->ns,
			     .cancelled = &request->cancelled,
			     .blame = request->blame,
			     .done = on_piece_done },
		.operation = operation,
	};
	operation->in_flight++;
	if (!split_next(operation, piece)) {
		drop(piece);
		return -ENOMEM;
	}
	if (!operation->ns->identity.zone_blocks) {
		ns_submit(operation->worker, &piece->command);
	} else if (!zoned_read(operation->worker, &piece->command)) {
		drop(piece);
		return -ENOMEM;
	}
	return 0;
}

static bool wants_more(const struct operation *operation)
{
	unsigned window = operation->cursor < operation->data_start ? ZEROS_WINDOW : DATA_WINDOW;

	return !operation->result && !operation->start_over && operation->cursor < operation->end &&
	       operation->in_flight < window;
}

static void send_more(struct operation *operation)
{
	while (wants_more(operation))
		operation->result = send_next(operation);
}

static void proceed(struct operation *operation)
{
	assert_rules(operation);
	if (operation->start_over && !operation->in_flight) {
		operation->start_over = false;
		operation->cursor = operation->request->offset;
	}
	send_more(operation);
	if (!operation->in_flight)
		finish(operation);
}

static void begin(struct operation *operation)
{
	operation->state = OPERATION_RUNNING;
	operation->holds_blocks = operation->request->op == BLOCK_WRITE;
	if (!operation->holds_blocks)
		return;
	operation->kept = write_keep(operation->worker, operation->ns, &operation->range);
	split_plan(operation);
}

static void on_turn(struct loop_task *task)
{
	struct operation *operation = container_of(task, struct operation, turn_task);

	if (operation->state == OPERATION_QUEUED)
		begin(operation);
	proceed(operation);
}

static void on_granted(struct range *range)
{
	struct operation *operation = container_of(range, struct operation, range);

	loop_post(operation->worker->loop, &operation->turn_task);
}

static bool lock_blocks(struct operation *operation)
{
	uint32_t block_size = operation->ns->identity.block_size;

	operation->range.start = operation->cursor - operation->cursor % block_size;
	operation->range.end = roundup(operation->end, block_size);
	operation->range.granted = on_granted;
	return range_acquire(operation->ns->write_lock, &operation->range);
}

int block_check(const struct block_request *request)
{
	uint64_t size = request->ns->size;
	int rc = ns_check(request->ns);

	if (rc || request->op == BLOCK_FLUSH || request->op == BLOCK_DRAIN)
		return rc;
	if (request->op == BLOCK_WRITE && request->ns->read_only)
		return -EROFS;
	if (request->offset > size || request->zeros > size - request->offset ||
	    request->length > size - request->offset - request->zeros)
		return request->op == BLOCK_WRITE ? -ENOSPC : -EINVAL;
	return 0;
}

struct operation *block_reserve(struct worker *worker)
{
	struct operation *operation = pool_get(&worker->pool, sizeof(*operation));

	if (operation)
		operation->home = &worker->pool;
	return operation;
}

void block_unreserve(struct worker *worker, struct operation *reserved)
{
	if (reserved)
		pool_put(&worker->pool, reserved, sizeof(*reserved));
}

static void start(struct worker *worker, struct block_request *request, struct operation *operation,
		  struct kept_debt *debt, int result)
{
	*operation = (struct operation){
		.request = request,
		.home = operation->home,
		.worker = worker,
		.ns = request->ns,
		.cursor = request->offset,
		.data_start = request->offset + request->zeros,
		.end = request->offset + request->zeros + request->length,
		.result = result,
		.debt = debt,
		.turn_task.run = on_turn,
	};
	worker->operations++;
	if (request->op == BLOCK_FLUSH) {
		flush(operation);
		return;
	}
	if (request->op == BLOCK_WRITE && !lock_blocks(operation))
		return;
	begin(operation);
	send_more(operation);
	if (!operation->in_flight)
		loop_defer(worker->loop, &operation->turn_task);
}

int block_submit(struct worker *worker, struct block_request *request)
{
	int rc = block_check(request);
	struct operation *operation = rc ? NULL : block_reserve(worker);
	struct kept_debt *debt = request->debt;

	if (!operation)
		return rc ? rc : -ENOMEM;
	if (request->owes_zeros && request->ns->kept) {
		debt = debt_prepare(request->ns, request->deallocate ? KEPT_HOLE : KEPT_ZEROS,
				    request->offset, request->zeros);
		if (!debt) {
			block_unreserve(worker, operation);
			return -ENOMEM;
		}
		debt_commit(request->ns, debt);
	}
	start(worker, request, operation, debt, 0);
	return 0;
}

void block_submit_behind(struct worker *worker, struct block_request *request,
			 struct operation *reserved)
{
	start(worker, request, reserved, NULL, block_check(request));
	reserved->is_behind = true;
}
