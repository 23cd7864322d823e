/* Takes an I/O controller from no connection to working queues and known namespaces. */
#include "host/ctrl.h"

#define HOST_BEHAVIOR_SIZE 512

/* Two controllers with one ID are in two subsystems that share an NQN, and perhaps two disks. */
static int check_siblings(const struct ctrl *ctrl, struct error *error)
{
	const struct subsystem *subsystem = ctrl->subsystem;

	for_each_path(index, subsystem->live) {
		const struct ctrl *other = subsystem->paths[index];

		if (other->admin.cntlid == ctrl->admin.cntlid)
			return error_set(error, -EEXIST,
					 "controller %u is also the one at %s; if both serve one "
					 "subsystem, give them separate ranges of controller IDs",
					 ctrl->admin.cntlid, other->name.string);
		if (!other->admin.info.many_controllers)
			return error_set(
				error, -EEXIST,
				"the subsystem has only one controller, which is in use through %s",
				other->name.string);
	}
	return 0;
}

static int check_controller(const struct ctrl *ctrl, struct error *error)
{
	const struct ctrl_info *info = &ctrl->admin.info;

	if (info->type == CNTRLTYPE_DISCOVERY || info->type == CNTRLTYPE_ADMIN)
		return error_set(error, -ENODEV,
				 "%s has no I/O controller; leave out the NQN to discover",
				 ctrl->subsystem->name.string);
	if (*info->subnqn && strcmp(info->subnqn, ctrl->subsystem->nqn) != 0)
		return error_set(error, -EPROTO, "we asked for %s but reached %s",
				 ctrl->subsystem->name.string, text_escape(info->subnqn).string);
	if (!info->keep_alive_granularity)
		return error_set(
			error, -EPROTO,
			"the controller has no keep-alive timer, which its transport requires");
	if (!CAP_MQES(ctrl->admin.cap))
		return error_set(error, -EPROTO,
				 "the controller's queues have no room for a command");
	if (!ctrl->admin.authenticated && keyring_find(&ctrl->admin.options->security.keys,
						       USE_HOST_SECRET, ctrl->subsystem->nqn))
		host_log(ctrl->subsystem->host, LOG_WARNING,
			 "%s: %s admits us without asking for our secret", ctrl->name.string,
			 ctrl->subsystem->name.string);
	return check_siblings(ctrl, error);
}

/* An optional step fails only if the connection does. */
static int optional(int rc, const struct error *error)
{
	return rc && !error->status ? rc : 0;
}

static int learn_zeroes_limit(struct admin *admin, struct error *error)
{
	struct id_ctrl_nvm id;
	int rc = admin_identify(admin, CNS_COMMAND_SET_CONTROLLER, 0, &id, error);

	if (!rc)
		parse_id_ctrl_nvm(&id, 12 + CAP_MPSMIN(admin->cap), &admin->info);
	return optional(rc, error);
}

/* Advanced Command Retry lets the controller say how long to wait before a retry. */
static int enable_retry_delays(struct admin *admin, struct error *error)
{
	uint8_t behavior[HOST_BEHAVIOR_SIZE] = { 1 };
	struct command command = { .capsule = { .data = behavior, .length = sizeof(behavior) } };

	if (!admin->info.retry_delays[1])
		return 0;
	command.capsule.sqe =
		(struct sqe){ .opcode = OP_SET_FEATURES, .cdw10 = htole32(FEATURE_HOST_BEHAVIOR) };
	return optional(admin_execute(admin, &command, "Set Features", error), error);
}

static int start_lanes(struct ctrl *ctrl, struct error *error)
{
	const struct host *host = ctrl->subsystem->host;
	const struct ctrl_info *info = &ctrl->admin.info;
	uint32_t counts = (host->worker_count - 1) << 16 | (host->worker_count - 1);
	int rc = admin_feature(&ctrl->admin, OP_SET_FEATURES, FEATURE_NUMBER_OF_QUEUES, &counts,
			       error);

	if (rc)
		return rc;
	link_step(&ctrl->admin.queue.link, STEP_IO_QUEUES);
	ctrl->queue_size = MIN(ctrl->admin.options->queue_size, CAP_MQES(ctrl->admin.cap) + 1);
	if (info->max_commands)
		ctrl->queue_size = MIN(ctrl->queue_size, MAX(info->max_commands, 2U));
	ctrl->lane_count = MIN(host->worker_count, MIN(counts >> 16, counts & UINT16_MAX) + 1);
	for (unsigned i = 0; i < ctrl->lane_count; i++)
		lane_start(&ctrl->lanes[i]);
	return 0;
}

static int await_lanes(struct ctrl *ctrl, struct error *error)
{
	struct link *link = &ctrl->admin.queue.link;
	uint32_t max_transfer = MAX_TRANSFER;

	for (unsigned i = 0; i < ctrl->lane_count; i++) {
		while (ctrl->lanes[i].state != LANE_LIVE) {
			if (link_wait(link, NEVER)) {
				*error = link->error;
				return error->code;
			}
		}
		max_transfer = MIN(max_transfer, ctrl->lanes[i].max_transfer);
	}
	/* A generated key has done its work. A queue that is lost later takes a new association. */
	if (ctrl->admin.psk_expires != NEVER) {
		explicit_bzero(&ctrl->admin.psk.key, sizeof(ctrl->admin.psk.key));
		ctrl->admin.psk_expires = 0;
	}
	ctrl->max_transfer = max_transfer;
	ctrl->max_zeroes = ctrl->admin.info.max_zeroes;
	return 0;
}

int ctrl_bring_up(struct ctrl *ctrl, struct error *error)
{
	struct admin *admin = &ctrl->admin;
	int rc = admin_open(admin, admin->options->keep_alive, error);

	if (!rc)
		rc = check_controller(ctrl, error);
	if (!rc)
		rc = learn_zeroes_limit(admin, error);
	if (!rc)
		rc = enable_retry_delays(admin, error);
	if (!rc)
		rc = start_lanes(ctrl, error);
	if (!rc)
		rc = await_lanes(ctrl, error);
	/* Notices are on before the scan, so that no change falls between the two. */
	if (!rc)
		rc = admin_enable_notices(admin, NOTICE_NAMESPACES | NOTICE_ANA, error);
	if (!rc)
		rc = ctrl_scan(ctrl, error);
	/* Again, since another path may have gone live meanwhile. */
	if (!rc)
		rc = check_siblings(ctrl, error);
	if (!rc && admin->queue.link.error.code) {
		*error = admin->queue.link.error;
		rc = error->code;
	}
	return rc;
}
