#include "host/passthrough.h"

#include "host/ctrl.h"
#include "nvme/describe.h"

struct passage {
	struct subsystem *subsystem;
	struct command command;
	struct error *error;
	bool is_io;
	struct lane *lane;
};

static int execute(struct queue *queue, struct passage *passage)
{
	struct text what = sqe_describe(&passage->command.capsule.sqe, passage->is_io);

	return queue_execute(queue, &passage->command, what.string, passage->error);
}

static int check(const struct ctrl *ctrl, const struct capsule *capsule, struct error *error)
{
	enum data_direction direction = sqe_direction(&capsule->sqe);
	uint32_t limit = ctrl_admin_transfer_limit(ctrl);

	if (capsule->sqe.opcode == OP_FABRICS || capsule->sqe.opcode == OP_ASYNC_EVENT)
		return error_set(error, -EINVAL, "opcode %02Xh is for the host's own use",
				 capsule->sqe.opcode);
	if (capsule->length && (direction == DATA_NONE || direction == DATA_BOTH_WAYS))
		return error_set(error, -EINVAL, "opcode %02Xh cannot move data over a fabric",
				 capsule->sqe.opcode);
	if (capsule->length % 4 || capsule->length > limit)
		return error_set(error, -EINVAL,
				 "the data's length must be a multiple of 4, up to %u", limit);
	return 0;
}

/* On the control thread: chooses the path, and sends an admin command down it. */
static int begin(void *argument)
{
	struct passage *passage = argument;
	struct subsystem *subsystem = passage->subsystem;
	struct capsule *capsule = &passage->command.capsule;
	struct ctrl *ctrl;
	int rc;

	if (!subsystem->live)
		return error_set(passage->error, -ENOTCONN, "no path to %s is up",
				 subsystem->name.string);
	ctrl = subsystem->paths[__builtin_ctzll(subsystem->live)];
	rc = check(ctrl, capsule, passage->error);
	if (rc)
		return rc;
	if (capsule->length && sqe_direction(&capsule->sqe) == DATA_TO_HOST) {
		memset(capsule->data, 0, capsule->length);
		capsule->may_be_short = true;
	}
	passage->command.timeout = subsystem->host->options.io_timeout;
	passage->lane = ctrl->lanes;
	return passage->is_io ? 0 : execute(&ctrl->admin.queue, passage);
}

static int send_io(void *argument)
{
	struct passage *passage = argument;

	if (!passage->lane->open_for_io)
		return error_set(passage->error, -ENOTCONN, "the path has just been lost");
	return execute(&passage->lane->queue, passage);
}

int passthrough_io(struct subsystem *subsystem, struct capsule *capsule, struct error *error)
{
	struct passage passage = {
		.subsystem = subsystem, .command.capsule = *capsule, .error = error, .is_io = true
	};
	int rc = fiber_call(subsystem->host->loop, begin, &passage);

	return rc ? rc : fiber_call(passage.lane->worker->loop, send_io, &passage);
}

int passthrough_admin(struct subsystem *subsystem, struct capsule *capsule, struct error *error)
{
	struct passage passage = { .subsystem = subsystem,
				   .command.capsule = *capsule,
				   .error = error };
	int rc = fiber_call(subsystem->host->loop, begin, &passage);

	capsule->cqe = passage.command.capsule.cqe;
	return rc;
}

static int find_limit(void *argument)
{
	const struct subsystem *subsystem = argument;

	if (!subsystem->live)
		return 0;
	return (int)ctrl_admin_transfer_limit(subsystem->paths[__builtin_ctzll(subsystem->live)]);
}

uint32_t passthrough_limit(struct subsystem *subsystem)
{
	int limit = fiber_call(subsystem->host->loop, find_limit, subsystem);

	return (uint32_t)MAX(limit, 0);
}
