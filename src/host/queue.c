#include "host/queue.h"

#include <stdlib.h>

/* A CID's upper bits change with each use of its slot, which exposes a repeated response. */
#define GENERATIONS 32

static void send_now(struct queue *queue, struct command *command)
{
	struct link *link = &queue->link;
	unsigned index = queue->first_free;
	struct queue_slot *slot = &queue->slots[index];

	queue->first_free = slot->next_free;
	queue->outstanding++;
	slot->command = command;
	slot->generation = (slot->generation + 1) % GENERATIONS;
	command->capsule.sqe.cid = htole16(slot->generation << CID_SLOT_BITS | index);
	command->capsule.sqe.flags = SQE_FLAGS_SGL;
	command->sent_at = loop_now(link->loop);
	loop_timer_by(link->loop, &queue->timer, time_after(command->sent_at, command->timeout));
	if (link->config.options->on_command)
		link->config.options->on_command(link, &command->capsule, false);
	link->transport->send(link, &command->capsule);
}

/*
 * A command that was answered has left the submission queue. So fewer outstanding than it has
 * entries can never overfill it, with flow control or without, and SQHD is not needed.
 */
void queue_submit(struct queue *queue, struct command *command)
{
	if (queue->outstanding < queue->depth) {
		send_now(queue, command);
		return;
	}
	queue->waiting++;
	list_insert_after(command->urgent ? &queue->backlog : queue->backlog.prev, &command->link);
}

static void on_completed(struct link *link, struct capsule *capsule)
{
	struct queue *queue = container_of(link, struct queue, link);
	struct command *command = container_of(capsule, struct command, capsule);
	unsigned index = CID_SLOT(le16toh(capsule->sqe.cid));

	if (link->config.options->on_command)
		link->config.options->on_command(link, capsule, true);
	queue->slots[index].command = NULL;
	queue->slots[index].next_free = (uint16_t)queue->first_free;
	queue->first_free = index;
	queue->outstanding--;
	if (queue->waiting) {
		queue->waiting--;
		send_now(queue, list_pop(&queue->backlog, struct command, link));
	}
	command->done(command, OUTCOME_ANSWERED);
}

/* The timer is set for the soonest deadline and not moved when that command completes. */
static void on_timer(struct loop_timer *timer)
{
	struct queue *queue = container_of(timer, struct queue, timer);
	struct link *link = &queue->link;

	for (unsigned i = 0; i < queue->depth && !link->error.code; i++) {
		struct command *command = queue->slots[i].command;
		uint64_t deadline;

		if (!command)
			continue;
		deadline = time_after(command->sent_at, command->timeout);

		if (deadline > loop_now(link->loop)) {
			loop_timer_by(link->loop, timer, deadline);
			continue;
		}
		queue->overdue = command;
		link_fail(link, -ETIMEDOUT, "the target did not answer %s within %g s",
			  !link->config.qid && command->capsule.sqe.opcode == OP_KEEP_ALIVE
				  ? "a keep-alive"
				  : "a command",
			  in_seconds(command->timeout));
	}
}

static int connect_link(struct queue *queue, uint64_t timeout)
{
	struct link *link = &queue->link;
	int rc = link->transport->connect(link, loop_now(link->loop) + timeout);

	if (rc)
		return rc;
	queue->slots = calloc(link->config.entries, sizeof(*queue->slots));
	if (!queue->slots)
		return link_fail(link, -ENOMEM, "out of memory");
	queue->depth = link->config.entries - 1;
	for (unsigned i = 0; i < queue->depth; i++)
		queue->slots[i].next_free = (uint16_t)(i + 1);
	return link->error.code;
}

int queue_open(struct queue *queue, uint64_t timeout)
{
	struct link *link = &queue->link;
	int rc;

	link->error.code = 0;
	if (link->cancelled)
		return error_set(&link->error, -ECANCELED, "connecting was cancelled");
	link->loop = fiber_loop();
	link->completed = on_completed;
	queue->timer.fire = on_timer;
	queue->state = QUEUE_OPEN;
	list_init(&queue->backlog);
	link_step(link, STEP_CONNECTION);
	rc = connect_link(queue, timeout);
	if (rc)
		queue_close(queue);
	return rc;
}

void queue_close(struct queue *queue)
{
	struct link *link = &queue->link;

	while (queue->state == QUEUE_CLOSING)
		fiber_wait(&link->changed, NEVER);
	if (queue->state == QUEUE_CLOSED)
		return;
	queue->state = QUEUE_CLOSING;
	if (!link->error.code)
		error_format(&link->error, -ESHUTDOWN, "the queue was closed");
	loop_timer_stop(&queue->timer);
	link->transport->close(link);

	for (unsigned i = 0; i < queue->depth; i++) {
		struct command *command = queue->slots[i].command;

		if (command)
			command->done(command,
				      command == queue->overdue ? OUTCOME_TIMED_OUT : OUTCOME_LOST);
	}
	while (!list_empty(&queue->backlog)) {
		struct command *command = list_pop(&queue->backlog, struct command, link);

		command->done(command, OUTCOME_UNSENT);
	}
	free(queue->slots);
	*queue = (struct queue){ .link = queue->link };
	fiber_wake(&link->changed);
}

struct execution {
	struct command command;
	struct queue *queue;
	struct error *error;
	bool ended;
	int result;
};

static void on_executed(struct command *command, enum outcome outcome)
{
	struct execution *execution = container_of(command, struct execution, command);
	struct link *link = &execution->queue->link;

	if (outcome != OUTCOME_ANSWERED) {
		*execution->error = link->error;
		execution->result = link->error.code;
	}
	execution->ended = true;
	fiber_wake(&link->changed);
}

int queue_execute(struct queue *queue, struct command *command, const char *what,
		  struct error *error)
{
	struct execution execution = { .command = *command, .queue = queue, .error = error };
	uint16_t status;

	if (!queue_works(queue)) {
		*error = queue->link.error;
		return error->code ? error->code : error_set(error, -ENOTCONN, "not connected");
	}
	execution.command.done = on_executed;
	queue_submit(queue, &execution.command);
	while (!execution.ended) {
		if (queue->link.error.code && queue->state == QUEUE_OPEN)
			queue_close(queue);
		else
			fiber_wait(&queue->link.changed, NEVER);
	}
	if (execution.result)
		return execution.result;
	command->capsule.cqe = execution.command.capsule.cqe;
	status = command_status(command);
	if (status_code(status) == SC_SUCCESS)
		return 0;
	error_format(error, -EREMOTEIO, "%s failed: %s", what,
		     status_describe(status, false).string);
	error->status = status;
	return -EREMOTEIO;
}
