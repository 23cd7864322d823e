/*
 *            queue_open()           queue_close()
 *   CLOSED ---------------> OPEN -----------------> CLOSING ---> CLOSED
 *
 * 1. An OPEN queue works until its connection fails. Only one that works takes commands.
 * 2. A command is in a slot or in the backlog, and its done() is called exactly once.
 * 3. Fewer commands are outstanding than the queue has entries, and none waits beside a free slot.
 * 4. A command that is not answered is handed back only after the transport has closed, when
 *    nothing can reach its data any more.
 * 5. A CLOSED queue has no commands, no slots and no timer.
 */
#include "ctrl/queue.h"

#include <stdlib.h>

#include "util/invariant.h"

/* A CID's upper bits change with each use of its slot, which exposes a repeated response. */
#define GENERATIONS 32

static void assert_rules(const struct queue *queue)
{
	assert(queue->outstanding <= queue->depth);
	assert(implies(queue->waiting, queue->outstanding == queue->depth));
	assert(implies(queue->state == QUEUE_OPEN, !queue->waiting == list_empty(&queue->backlog)));
	assert(implies(queue->state == QUEUE_CLOSED,
		       !queue->slots && !list_linked(&queue->timer.link)));
}

static void narrate(const struct connection *connection, const struct capsule *capsule,
		    bool answered)
{
	const struct connection_config *config = &connection->config;

	if (config->options->on_command)
		config->options->on_command(connection->name.string, config->qid, capsule,
					    answered);
}

static void send_now(struct queue *queue, struct command *command)
{
	struct connection *connection = &queue->connection;
	unsigned index = queue->first_free;
	struct queue_slot *slot = &queue->slots[index];

	queue->first_free = slot->next_free;
	queue->outstanding++;
	slot->command = command;
	slot->generation = (slot->generation + 1) % GENERATIONS;
	command->capsule.sqe.cid = htole16(slot->generation << CID_SLOT_BITS | index);
	command->capsule.sqe.flags = SQE_FLAGS_SGL;
	command->sent_at = loop_now(connection->loop);
	loop_timer_by(connection->loop, &queue->timer,
		      time_after(command->sent_at, command->timeout));
	narrate(connection, &command->capsule, false);
	connection->transport->send(connection, &command->capsule);
}

/*
 * A command that was answered has left the submission queue. So fewer outstanding than it has
 * entries can never overfill it, with flow control or without, and SQHD is not needed.
 */
void queue_submit(struct queue *queue, struct command *command)
{
	assert(queue_works(queue));
	assert_rules(queue);
	if (queue->outstanding < queue->depth) {
		send_now(queue, command);
		return;
	}
	queue->waiting++;
	list_insert_after(command->urgent ? &queue->backlog : queue->backlog.prev, &command->link);
}

static void on_completed(struct connection *connection, struct capsule *capsule)
{
	struct queue *queue = container_of(connection, struct queue, connection);
	struct command *command = container_of(capsule, struct command, capsule);
	unsigned index = CID_SLOT(le16toh(capsule->sqe.cid));

	assert(queue->slots[index].command == command);
	narrate(connection, capsule, true);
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
	struct connection *connection = &queue->connection;

	for (unsigned i = 0; i < queue->depth && !connection->error.code; i++) {
		struct command *command = queue->slots[i].command;
		uint64_t deadline;

		if (!command)
			continue;
		deadline = time_after(command->sent_at, command->timeout);

		if (deadline > loop_now(connection->loop)) {
			loop_timer_by(connection->loop, timer, deadline);
			continue;
		}
		queue->overdue = command;
		connection_fail(connection, -ETIMEDOUT, "the target did not answer %s within %g s",
				!connection->config.qid &&
						command->capsule.sqe.opcode == OP_KEEP_ALIVE
					? "a keep-alive"
					: "a command",
				in_seconds(command->timeout));
	}
}

static int connect_transport(struct queue *queue, uint64_t timeout)
{
	struct connection *connection = &queue->connection;
	int rc = connection->transport->connect(connection, loop_now(connection->loop) + timeout);

	if (rc)
		return rc;
	queue->slots = calloc(connection->config.entries, sizeof(*queue->slots));
	if (!queue->slots)
		return connection_fail(connection, -ENOMEM, "out of memory");
	queue->depth = connection->config.entries - 1;
	for (unsigned i = 0; i < queue->depth; i++)
		queue->slots[i].next_free = (uint16_t)(i + 1);
	return connection->error.code;
}

int queue_open(struct queue *queue, uint64_t timeout)
{
	struct connection *connection = &queue->connection;
	int rc;

	assert(queue->state == QUEUE_CLOSED);
	assert_rules(queue);
	connection->error.code = 0;
	if (connection->cancelled)
		return error_set(&connection->error, -ECANCELED, "connecting was cancelled");
	connection->loop = fiber_loop();
	connection->completed = on_completed;
	queue->timer.fire = on_timer;
	queue->state = QUEUE_OPEN;
	list_init(&queue->backlog);
	connection_step(connection, STEP_CONNECTION);
	rc = connect_transport(queue, timeout);
	if (rc)
		queue_close(queue);
	return rc;
}

void queue_close(struct queue *queue)
{
	struct connection *connection = &queue->connection;

	while (queue->state == QUEUE_CLOSING)
		fiber_wait(&connection->changed, NEVER);
	if (queue->state == QUEUE_CLOSED)
		return;
	assert_rules(queue);
	queue->state = QUEUE_CLOSING;
	if (!connection->error.code)
		error_format(&connection->error, -ESHUTDOWN, "the queue was closed");
	loop_timer_stop(&queue->timer);
	connection->transport->close(connection);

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
	*queue = (struct queue){ .connection = queue->connection };
	fiber_wake(&connection->changed);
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
	struct connection *connection = &execution->queue->connection;

	if (outcome != OUTCOME_ANSWERED) {
		*execution->error = connection->error;
		execution->result = connection->error.code;
	}
	execution->ended = true;
	fiber_wake(&connection->changed);
}

int queue_execute(struct queue *queue, struct command *command, const char *what,
		  struct error *error)
{
	struct execution execution = { .command = *command, .queue = queue, .error = error };
	uint16_t status;

	if (!queue_works(queue)) {
		*error = queue->connection.error;
		return error->code ? error->code : error_set(error, -ENOTCONN, "not connected");
	}
	execution.command.done = on_executed;
	queue_submit(queue, &execution.command);
	while (!execution.ended) {
		if (queue->connection.error.code && queue->state == QUEUE_OPEN)
			queue_close(queue);
		else
			fiber_wait(&queue->connection.changed, NEVER);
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
