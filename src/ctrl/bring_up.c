/* Takes an I/O controller from no connection to working queues and known namespaces. */
#include "ctrl/ctrl.h"

#define HOST_BEHAVIOR_SIZE 512
#define BEHAVIOR_ACRE 0
#define BEHAVIOR_LBAFEE 2

static int check_controller(struct ctrl *ctrl, struct error *error)
{
	const struct ctrl_info *info = &ctrl->association.info;
	const char *subnqn = ctrl->association.target.subnqn;

	if (info->type == CNTRLTYPE_DISCOVERY || info->type == CNTRLTYPE_ADMIN)
		return error_set(error, -ENODEV,
				 "%s has no I/O controller; leave out the NQN to discover",
				 text_escape(subnqn).string);
	if (*info->subnqn && strcmp(info->subnqn, subnqn) != 0)
		return error_set(error, -EPROTO, "we asked for %s but reached %s",
				 text_escape(subnqn).string, text_escape(info->subnqn).string);
	if (!info->keep_alive_granularity)
		return error_set(
			error, -EPROTO,
			"the controller has no keep-alive timer, which its transport requires");
	if (!CAP_MQES(ctrl->association.cap))
		return error_set(error, -EPROTO,
				 "the controller's queues have no room for a command");
	if (!ctrl->association.authenticated &&
	    keyring_find(&ctrl->association.options->security.keys, USE_HOST_SECRET, subnqn))
		runtime_log(ctrl->runtime, LOG_WARNING,
			    "%s: %s admits us without asking for our secret", ctrl->name.string,
			    text_escape(subnqn).string);
	return ctrl->owner->admit(ctrl, error);
}

/* An optional step fails only if the connection does. */
static int optional(int rc, const struct error *error)
{
	return rc && !error->status ? rc : 0;
}

static int learn_zeroes_limit(struct association *association, struct error *error)
{
	struct id_ctrl_nvm id;
	int rc = admin_identify(association, CNS_COMMAND_SET_CONTROLLER, 0, &id, error);

	if (!rc)
		parse_id_ctrl_nvm(&id, 12 + CAP_MPSMIN(association->cap), &association->info);
	return optional(rc, error);
}

/* The controller may then say how long to wait before a retry, and show its wider guards. */
static int state_behavior(struct association *association, struct error *error)
{
	uint8_t behavior[HOST_BEHAVIOR_SIZE] = { [BEHAVIOR_ACRE] =
							 association->info.retry_delays[1] != 0,
						 [BEHAVIOR_LBAFEE] =
							 association->info.has_extended_formats };
	struct command command = { .capsule = { .data = behavior, .length = sizeof(behavior) } };

	if (bytes_are_zero(behavior, sizeof(behavior)))
		return 0;
	command.capsule.sqe =
		(struct sqe){ .opcode = OP_SET_FEATURES, .cdw10 = htole32(FEATURE_HOST_BEHAVIOR) };
	return optional(admin_execute(association, &command, "Set Features", error), error);
}

static int start_io_queues(struct ctrl *ctrl, struct error *error)
{
	const struct runtime *runtime = ctrl->runtime;
	const struct ctrl_info *info = &ctrl->association.info;
	uint32_t counts = (runtime->worker_count - 1) << 16 | (runtime->worker_count - 1);
	int rc = admin_feature(&ctrl->association, OP_SET_FEATURES, FEATURE_NUMBER_OF_QUEUES,
			       &counts, error);

	if (rc)
		return rc;
	connection_step(&ctrl->association.queue.connection, STEP_IO_QUEUES);
	ctrl->queue_size =
		MIN(ctrl->association.options->queue_size, CAP_MQES(ctrl->association.cap) + 1);
	if (info->max_commands)
		ctrl->queue_size = MIN(ctrl->queue_size, MAX(info->max_commands, 2U));
	ctrl->io_queue_count =
		MIN(runtime->worker_count, MIN(counts >> 16, counts & UINT16_MAX) + 1);
	for (unsigned i = 0; i < ctrl->io_queue_count; i++)
		io_queue_start(&ctrl->io_queues[i], ctrl->queue_size);
	return 0;
}

static int await_io_queues(struct ctrl *ctrl, struct error *error)
{
	struct connection *connection = &ctrl->association.queue.connection;
	const struct ctrl_info *info = &ctrl->association.info;
	uint32_t max_transfer = MAX_TRANSFER;

	for (unsigned i = 0; i < ctrl->io_queue_count; i++) {
		while (ctrl->io_queues[i].state != IO_QUEUE_LIVE) {
			if (connection_wait(connection, NEVER)) {
				*error = connection->error;
				return error->code;
			}
		}
		max_transfer = MIN(max_transfer, ctrl->io_queues[i].max_transfer);
	}
	/* A generated key has done its work. A queue that is lost later takes a new association. */
	if (ctrl->association.psk_expires != NEVER) {
		explicit_bzero(&ctrl->association.psk.key, sizeof(ctrl->association.psk.key));
		ctrl->association.psk_expires = 0;
	}
	ctrl->max_transfer = max_transfer;
	ctrl->max_zeroes = info->max_zeroes;
	ctrl->capsule_data =
		ctrl->association.target.address.trtype == TRTYPE_TCP && !info->capsule_offset
			? info->capsule_data
			: 0;
	ctrl->atomic_blocks = info->atomic_blocks;
	ctrl->round_trip = ctrl->association.round_trip;
	return 0;
}

int ctrl_bring_up(struct ctrl *ctrl, struct error *error)
{
	struct association *association = &ctrl->association;
	int rc = association_open(association, association->options->keep_alive, error);

	if (!rc)
		rc = check_controller(ctrl, error);
	if (!rc)
		rc = learn_zeroes_limit(association, error);
	if (!rc)
		rc = state_behavior(association, error);
	if (!rc)
		rc = start_io_queues(ctrl, error);
	if (!rc)
		rc = await_io_queues(ctrl, error);
	/* Notices are on before the scan, so that no change falls between the two. */
	if (!rc)
		rc = association_enable_notices(association, NOTICE_NAMESPACES | NOTICE_ANA, error);
	if (!rc)
		rc = ctrl->owner->scan(ctrl, NOTICE_NAMESPACES, error);
	/* Again, since another path may have gone live meanwhile. */
	if (!rc)
		rc = ctrl->owner->admit(ctrl, error);
	if (!rc && association->queue.connection.error.code) {
		*error = association->queue.connection.error;
		rc = error->code;
	}
	return rc;
}
