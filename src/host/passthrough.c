#include "host/passthrough.h"

#include "host/ctrl.h"

struct passage {
	struct subsystem *subsystem;
	struct command command;
	struct error *error;
};

static int check(const struct ctrl *ctrl, const struct capsule *capsule, struct error *error)
{
	enum data_direction direction = sqe_direction(&capsule->sqe);
	uint32_t limit =
		MIN(ctrl->admin.info.max_transfer, ctrl->admin.queue.link.config.max_transfer);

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

static int send_admin(void *argument)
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
	return queue_execute(&ctrl->admin.queue, &passage->command, "the command", passage->error);
}

int passthrough_admin(struct subsystem *subsystem, struct capsule *capsule, struct error *error)
{
	struct passage passage = { .subsystem = subsystem,
				   .command.capsule = *capsule,
				   .error = error };
	int rc = fiber_call(subsystem->host->loop, send_admin, &passage);

	capsule->cqe = passage.command.capsule.cqe;
	return rc;
}
