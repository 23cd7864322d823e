#include "ctrl/io_queue.h"

#include "ctrl/authenticate.h"
#include "runtime/runtime.h"

static void report(struct io_queue *io_queue, enum io_queue_state state)
{
	io_queue->state = state;
	loop_post(io_queue->worker->runtime->loop, io_queue->report_task);
}

static int connect_queue(struct io_queue *io_queue)
{
	const struct association *association = io_queue->association;
	const struct runtime *runtime = io_queue->worker->runtime;
	struct connection *connection = &io_queue->queue.connection;
	struct connect_request request = { .options = association->options,
					   .address = &association->target.address,
					   .subnqn = association_subnqn(association),
					   .cntlid = association->cntlid };

	if (loop_now(io_queue->worker->loop) >= association->psk_expires)
		return error_set(&io_queue->error, -EKEYEXPIRED,
				 "the generated TLS key has expired");
	/* The same address as the admin queue, whatever the name resolves to by now. */
	connection->transport = association->queue.connection.transport;
	connection->name = association->queue.connection.name;
	connection->config = association->queue.connection.config;
	connection->config.qid = (uint16_t)(io_queue->worker->index + 1);
	connection->config.cntlid = association->cntlid;
	connection->config.entries = io_queue->entries;
	connection->config.max_transfer = association->info.max_transfer;
	connection->config.capsule_data = association->info.capsule_data;
	connection->config.capsule_offset = association->info.capsule_offset;
	connection->config.sgl_offsets = association->info.sgl_offsets;
	connection->config.io_queue_total = runtime->ctrl_count * runtime->worker_count;
	connection->cancelled = io_queue->stop_requested;
	return queue_connect(&io_queue->queue, &request, &io_queue->error);
}

/* Whatever the answer, closing the connection deletes the queue too. */
static void disconnect(struct io_queue *io_queue)
{
	struct command command = { .capsule.sqe.opcode = OP_FABRICS,
				   .timeout = io_queue->association->options->connect_timeout };
	struct error ignored;

	command.capsule.sqe.fctype = FCTYPE_DISCONNECT;
	queue_execute(&io_queue->queue, &command, "Disconnect", &ignored);
}

static void authenticate_again(struct io_queue *io_queue)
{
	const struct association *association = io_queue->association;
	struct error error;

	io_queue->open_for_io = false;
	if (queue_authenticate(&io_queue->queue, association->options,
			       association_subnqn(association), NULL, &error))
		connection_fail(&io_queue->queue.connection, error.code, "%s", error.text);
	io_queue->must_authenticate = false;
	io_queue->open_for_io = true;
	worker_kick(io_queue->worker);
}

static void serve(struct io_queue *io_queue)
{
	struct connection *connection = &io_queue->queue.connection;

	io_queue->max_transfer = connection->config.max_transfer;
	io_queue->open_for_io = true;
	report(io_queue, IO_QUEUE_LIVE);
	worker_kick(io_queue->worker);
	while (!io_queue->stop_requested && !connection->error.code) {
		if (io_queue->must_authenticate)
			authenticate_again(io_queue);
		else
			fiber_wait(&connection->changed, NEVER);
	}
	io_queue->open_for_io = false;
	if (io_queue->stop_orderly && io_queue->association->info.deletes_queues)
		disconnect(io_queue);
	else if (!io_queue->stop_orderly)
		connection_fail(connection, -ECANCELED, "the controller was lost");
	queue_close(&io_queue->queue);
	io_queue->error = connection->error;
}

static void run(void *argument)
{
	struct io_queue *io_queue = argument;

	io_queue->lost_writes = false;
	io_queue->must_authenticate = false;
	if (connect_queue(io_queue) == 0)
		serve(io_queue);
	report(io_queue, IO_QUEUE_ENDED);
}

static void on_stop(struct loop_task *task)
{
	struct io_queue *io_queue = container_of(task, struct io_queue, stop_task);
	struct connection *connection = &io_queue->queue.connection;

	/* It may have been started again since this was posted. */
	if (!io_queue->stop_requested)
		return;
	if (!io_queue->stop_orderly || !io_queue->open_for_io) {
		connection->cancelled = true;
		connection_fail(connection, -ECANCELED, "the controller was lost");
	}
	fiber_wake(&connection->changed);
}

void io_queue_init(struct io_queue *io_queue, const struct association *association,
		   struct worker *worker, struct loop_task *report_task)
{
	*io_queue = (struct io_queue){
		.association = association,
		.worker = worker,
		.report_task = report_task,
		.stop_requested = true,
		.stop_task.run = on_stop,
	};
}

void io_queue_start(struct io_queue *io_queue, unsigned entries)
{
	io_queue->entries = entries;
	io_queue->stop_requested = false;
	io_queue->stop_orderly = false;
	io_queue->state = IO_QUEUE_CONNECTING;
	if (fiber_start(io_queue->worker->loop, run, io_queue)) {
		error_format(&io_queue->error, -ENOMEM, "out of memory");
		report(io_queue, IO_QUEUE_ENDED);
	}
}

void io_queue_stop(struct io_queue *io_queue, bool orderly)
{
	io_queue->stop_orderly = orderly;
	io_queue->stop_requested = true;
	loop_post(io_queue->worker->loop, &io_queue->stop_task);
}

void io_queue_authenticate_again(struct io_queue *io_queue)
{
	io_queue->must_authenticate = true;
	io_queue->open_for_io = false;
	fiber_wake(&io_queue->queue.connection.changed);
}
