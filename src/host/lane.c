#include "host/lane.h"

#include "host/authenticate.h"
#include "host/ctrl.h"
#include "host/route.h"

static void report(struct lane *lane, enum lane_state state)
{
	lane->state = state;
	ctrl_suspect(lane->ctrl, 0);
}

static int connect_queue(struct lane *lane)
{
	const struct admin *admin = &lane->ctrl->admin;
	const struct host *host = lane->worker->host;
	struct link *link = &lane->queue.link;
	struct connect_request request = { .options = admin->options,
					   .address = &admin->target.address,
					   .subnqn = admin_subnqn(admin),
					   .cntlid = admin->cntlid };

	if (loop_now(lane->worker->loop) >= admin->psk_expires)
		return error_set(&lane->error, -EKEYEXPIRED, "the generated TLS key has expired");
	/* The same address as the admin queue, whatever the name resolves to by now. */
	link->transport = admin->queue.link.transport;
	link->name = lane->ctrl->name;
	link->config = admin->queue.link.config;
	link->config.qid = (uint16_t)(lane->worker->index + 1);
	link->config.cntlid = admin->cntlid;
	link->config.entries = lane->ctrl->queue_size;
	link->config.max_transfer = admin->info.max_transfer;
	link->config.capsule_data = admin->info.capsule_data;
	link->config.capsule_offset = admin->info.capsule_offset;
	link->config.sgl_offsets = admin->info.sgl_offsets;
	link->config.io_queue_total = host->path_count * host->worker_count;
	link->cancelled = lane->stop_requested;
	return queue_connect(&lane->queue, &request, &lane->error);
}

/* Whatever the answer, closing the connection deletes the queue too. */
static void disconnect(struct lane *lane)
{
	struct command command = { .capsule.sqe.opcode = OP_FABRICS,
				   .timeout = lane->ctrl->admin.options->connect_timeout };
	struct error ignored;

	command.capsule.sqe.fctype = FCTYPE_DISCONNECT;
	queue_execute(&lane->queue, &command, "Disconnect", &ignored);
}

static void authenticate_again(struct lane *lane)
{
	const struct admin *admin = &lane->ctrl->admin;
	struct error error;

	lane->open_for_io = false;
	if (queue_authenticate(&lane->queue, admin->options, admin_subnqn(admin), NULL, &error))
		link_fail(&lane->queue.link, error.code, "%s", error.text);
	lane->must_authenticate = false;
	lane->open_for_io = true;
	worker_kick(lane->worker);
}

static void serve(struct lane *lane)
{
	struct link *link = &lane->queue.link;

	lane->max_transfer = link->config.max_transfer;
	lane->open_for_io = true;
	report(lane, LANE_LIVE);
	worker_kick(lane->worker);
	while (!lane->stop_requested && !link->error.code) {
		if (lane->must_authenticate)
			authenticate_again(lane);
		else
			fiber_wait(&link->changed, NEVER);
	}
	lane->open_for_io = false;
	if (lane->stop_orderly && lane->ctrl->admin.info.deletes_queues)
		disconnect(lane);
	else if (!lane->stop_orderly)
		link_fail(link, -ECANCELED, "the controller was lost");
	queue_close(&lane->queue);
	lane->error = link->error;
}

static void run(void *argument)
{
	struct lane *lane = argument;

	lane->lost_writes = false;
	lane->must_authenticate = false;
	if (connect_queue(lane) == 0)
		serve(lane);
	report(lane, LANE_ENDED);
}

static void on_stop(struct loop_task *task)
{
	struct lane *lane = container_of(task, struct lane, stop_task);
	struct link *link = &lane->queue.link;

	/* It may have been started again since this was posted. */
	if (!lane->stop_requested)
		return;
	if (!lane->stop_orderly || !lane->open_for_io) {
		link->cancelled = true;
		link_fail(link, -ECANCELED, "the controller was lost");
	}
	fiber_wake(&link->changed);
}

void lane_init(struct lane *lane, struct ctrl *ctrl, struct worker *worker)
{
	*lane = (struct lane){
		.ctrl = ctrl, .worker = worker, .stop_requested = true, .stop_task.run = on_stop
	};
}

void lane_start(struct lane *lane)
{
	lane->stop_requested = false;
	lane->stop_orderly = false;
	lane->state = LANE_CONNECTING;
	if (fiber_start(lane->worker->loop, run, lane)) {
		error_format(&lane->error, -ENOMEM, "out of memory");
		report(lane, LANE_ENDED);
	}
}

void lane_stop(struct lane *lane, bool orderly)
{
	lane->stop_orderly = orderly;
	lane->stop_requested = true;
	loop_post(lane->worker->loop, &lane->stop_task);
}
