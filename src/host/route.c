/* Choosing a path for a command, or keeping it until there is one. */
#include "host/route.h"

#include "host/ctrl.h"

/* After every path has refused a command, the control thread needs time to learn why. */
#define PATH_ERROR_PAUSE (100 * MILLISECOND)

static void on_returned(struct loop_task *task)
{
	struct ns_command *command = container_of(task, struct ns_command, task);

	command->done(command);
}

void route_finish(struct worker *worker, struct ns_command *command, int result)
{
	command->result = result;
	if (worker == command->origin) {
		command->done(command);
		return;
	}
	command->task.run = on_returned;
	loop_post(command->origin->loop, &command->task);
}

/* Deferred, since we may be inside ns_submit(). */
static void refuse(struct worker *worker, struct ns_command *command, int result)
{
	command->result = result;
	command->status = 0;
	command->task.run = on_returned;
	if (worker == command->origin)
		loop_defer(worker->loop, &command->task);
	else
		loop_post(command->origin->loop, &command->task);
}

static void on_resumed(struct loop_task *task)
{
	struct ns_command *command = container_of(task, struct ns_command, task);

	route(command->worker, command);
}

static void park(struct worker *worker, struct ns_command *command, uint64_t until)
{
	command->worker = worker;
	command->task.run = on_resumed;
	worker_park(worker, &command->task, until);
}

static void hand_over(struct worker *worker, struct ns_command *command)
{
	command->worker = worker;
	command->task.run = on_resumed;
	loop_post(worker->loop, &command->task);
}

static unsigned load_of(const struct lane *lane)
{
	return lane->queue.outstanding + lane->queue.waiting;
}

/* Another worker's lane is chosen only where the controller has too few queues for us all. */
static struct lane *choose(struct worker *worker, const struct subsystem *subsystem, uint64_t paths)
{
	bool by_depth = worker->host->options.policy == POLICY_QUEUE_DEPTH;
	struct lane *borrowed = NULL;
	struct lane *best = NULL;

	for_each_path(index, paths) {
		const struct ctrl *ctrl = subsystem->paths[index];
		struct lane *lane = &ctrl->lanes[worker->index];
		unsigned lane_count = ctrl->lane_count;

		if (worker->index >= lane_count)
			borrowed = &ctrl->lanes[worker->index % lane_count];
		else if (!lane->open_for_io || !queue_works(&lane->queue))
			continue;
		else if (!best || (by_depth && load_of(lane) != load_of(best)
					   ? load_of(lane) < load_of(best)
					   : lane->last_turn < best->last_turn))
			best = lane;
	}
	return best ? best : borrowed;
}

static void send_down(struct lane *lane, struct ns_command *command)
{
	struct ns *ns = command->ns;
	struct capsule *capsule = &command->command.capsule;
	bool moves_data = command->opcode == OP_READ || command->opcode == OP_WRITE;

	if (moves_data && command->length > lane->queue.link.config.max_transfer) {
		refuse(lane->worker, command, -EMSGSIZE);
		return;
	}
	capsule->sqe = (struct sqe){ .opcode = command->opcode, .nsid = htole32(ns->nsid) };
	if (command->opcode != OP_FLUSH) {
		capsule->sqe.rw.slba = htole64(command->offset / ns->identity.block_size);
		capsule->sqe.rw.nlb = htole16(command->length / ns->identity.block_size - 1);
		capsule->sqe.rw.control = htole16(command->control);
	}
	command->flush_failures = ns->flushes.failures;
	capsule->data = command->data;
	capsule->length = moves_data ? command->length : 0;
	command->command.timeout = lane->worker->host->options.io_timeout;
	command->command.done = on_command_ended;
	lane->last_turn = ++lane->worker->turn;
	queue_submit(&lane->queue, &command->command);
}

int ns_obstacle(const struct worker *worker, const struct ns *ns, const atomic_bool *cancelled)
{
	int rc = ns_check(ns);

	if (rc)
		return rc;
	if (cancelled && *cancelled)
		return -EINTR;
	if (worker->host->aborting || loop_now(worker->loop) >= ns->fail_at)
		return -EIO;
	return 0;
}

void route(struct worker *worker, struct ns_command *command)
{
	struct ns *ns = command->ns;
	uint64_t now = loop_now(worker->loop);
	uint64_t usable = ns->usable & (command->only ? command->only : ALL_PATHS);
	int rc = ns_obstacle(worker, ns, command->cancelled);

	if (rc || (command->only && !usable)) {
		refuse(worker, command, rc ? rc : -EHOSTDOWN);
		return;
	}
	if (command->avoid && !(usable & ~command->avoid)) {
		command->avoid = 0;
		command->not_before = MAX(command->not_before, now + PATH_ERROR_PAUSE);
	}
	if (now < command->not_before) {
		park(worker, command, MIN(command->not_before, ns->fail_at));
		return;
	}
	usable &= ~command->avoid;
	command->lane = choose(worker, ns->subsystem, usable & ns->optimized);
	if (!command->lane)
		command->lane = choose(worker, ns->subsystem, usable);
	if (!command->lane)
		park(worker, command, ns->fail_at);
	else if (command->lane->worker == worker)
		send_down(command->lane, command);
	else
		hand_over(command->lane->worker, command);
}

void ns_submit(struct worker *worker, struct ns_command *command)
{
	command->origin = worker;
	route(worker, command);
}
