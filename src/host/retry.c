/* What becomes of an I/O command when its queue hands it back: done, again, or failed. */
#include "host/ctrl.h"
#include "host/route.h"

/* A test builds this file with the rule off, to show that it can see a ghost write. */
#ifndef GHOST_WRITE_RULE
#define GHOST_WRITE_RULE true
#endif

static void count_success(struct lane *lane, struct ns_command *command)
{
	struct lane_counters *all = &lane->counters;
	struct io_counters *counters = command->opcode == OP_READ ? &all->reads
				       : is_write(command)	  ? &all->writes
								  : &all->flushes;

	counter_add(&counters->commands, 1);
	counter_add(&counters->bytes, command->length);
	counter_add(&counters->time, loop_now(lane->worker->loop) - command->command.sent_at);
}

/*
 * The controller's timer may have just been reset, and with TBKAS it looks only once a period.
 * When it has ended, it may take its CQT to stop what it had begun.
 */
static uint64_t ghost_time(const struct admin *admin)
{
	uint64_t periods = admin->info.traffic_keeps_alive ? 3 : 2;

	return GHOST_WRITE_RULE * (periods * admin->keep_alive + admin->info.quiesce_time);
}

static bool retry_after_loss(struct lane *lane, struct ns_command *command, enum outcome outcome)
{
	if (outcome == OUTCOME_UNSENT)
		return true;
	if (is_write(command)) {
		lane->lost_writes = true;
		command->ghost_until = clock_now() + ghost_time(&lane->ctrl->admin);
		command->not_before = command->ghost_until;
	}
	if (outcome == OUTCOME_TIMED_OUT)
		return command->retries++ < MAX_RETRIES;
	return command->losses++ < MAX_LOSSES;
}

static bool retry_after_status(struct lane *lane, struct ns_command *command)
{
	struct ctrl *ctrl = lane->ctrl;
	uint16_t status = command->status;

	if (status_code(status) == SC_INVALID_NAMESPACE) {
		/* It may be gone from this path only. The scan decides, and so gives the errno. */
		ctrl_suspect(ctrl, NOTICE_NAMESPACES);
		command->avoid |= PATH_BIT(ctrl->index);
		return command->retries++ < MAX_RETRIES;
	}
	if (status_code(status) == SC_AUTHENTICATION_REQUIRED) {
		lane->must_authenticate = true;
		lane->open_for_io = false;
		fiber_wake(&lane->queue.link.changed);
		return command->retries++ < MAX_RETRIES;
	}
	if (status_is_path_error(status)) {
		/* DNR speaks for this path. Another may still do. */
		ctrl_suspect(ctrl, NOTICE_ANA);
		command->avoid |= PATH_BIT(ctrl->index);
		if ((status & STATUS_DNR) &&
		    (command->only || !(command->ns->usable & ~command->avoid)))
			return false;
		return command->path_errors++ < MAX_PATH_ERRORS;
	}
	if (status & STATUS_DNR)
		return false;
	/*
	 * A target that stores into a file tells of a failed write-back only once, and SPDK without
	 * DNR. The next Flush succeeds and reads still find the data, so that word is all we get.
	 */
	if (command->opcode == OP_FLUSH && command->only && !status_is_refusal(status))
		return false;
	command->not_before = loop_now(lane->worker->loop) +
			      ctrl->admin.info.retry_delays[status_retry_delay(status)];
	return command->retries++ < MAX_RETRIES;
}

static void log_failure(struct lane *lane, const struct ns_command *command)
{
	uint64_t now = loop_now(lane->worker->loop);
	const char *name = command->opcode == OP_READ ? "a read"
			   : is_write(command)	      ? "a write"
						      : "a flush";

	counter_add(&lane->counters.errors, 1);
	if (command->status)
		lane->counters.last_status = command->status;
	if (lane->error_logged_at && now < lane->error_logged_at + SECOND)
		return;
	lane->error_logged_at = now;
	host_log(lane->worker->host, LOG_ERR, "%s: %s of %s at byte %llu failed: %s",
		 lane->ctrl->name.string, name, ns_name(command->ns).string,
		 (unsigned long long)command->offset,
		 command->status ? status_describe(command->status, true).string
				 : "it was lost too many times");
}

void on_command_ended(struct command *sent, enum outcome outcome)
{
	struct ns_command *command = container_of(sent, struct ns_command, command);
	struct lane *lane = command->lane;
	bool answered = outcome == OUTCOME_ANSWERED;
	bool succeeded = answered && status_code(command_status(sent)) == SC_SUCCESS;

	command->status = answered ? command_status(sent) : 0;
	if (is_write(command) && outcome != OUTCOME_UNSENT)
		ns_log_write(command, lane->ctrl->index, lane->ctrl->admin.info.volatile_cache,
			     succeeded);
	if (succeeded && is_write(command) &&
	    command->flush_failures != command->ns->flushes.failures) {
		route(lane->worker, command);
		return;
	}
	if (succeeded) {
		count_success(lane, command);
		route_finish(lane->worker, command, 0);
		return;
	}
	if (answered ? retry_after_status(lane, command)
		     : retry_after_loss(lane, command, outcome)) {
		counter_add(&lane->counters.retries, 1);
		route(lane->worker, command);
		return;
	}
	log_failure(lane, command);
	route_finish(lane->worker, command, answered ? status_to_errno(command->status) : -EIO);
}
