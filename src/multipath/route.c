#include "multipath/route.h"

#include "multipath/capsule.h"
#include "multipath/unflushed.h"
#include "util/invariant.h"

/* After every path has refused a command, the control thread needs time to learn why. */
#define PATH_ERROR_PAUSE (100 * MILLISECOND)

static void route(struct ns_command *command);

static void on_returned(struct loop_task *task)
{
	struct ns_command *command = container_of(task, struct ns_command, task);

	command->done(command);
}

static void finish(struct ns_command *command, int result)
{
	command->result = result;
	command->task.run = on_returned;
	if (command->worker == command->origin)
		command->done(command);
	else
		loop_post(command->origin->loop, &command->task);
}

/* Deferred, since we may be inside ns_submit(). */
static void refuse(struct ns_command *command, int result)
{
	command->result = result;
	command->status = 0;
	command->task.run = on_returned;
	if (command->worker == command->origin)
		loop_defer(command->origin->loop, &command->task);
	else
		loop_post(command->origin->loop, &command->task);
}

static void count_success(const struct ns_command *command)
{
	struct io_queue_counters *all = &command->io_queue->counters;
	struct io_counters *counters = &all->flushes;

	if (command->opcode == OP_ZONE_RECEIVE)
		return;
	if (command->opcode != OP_FLUSH)
		counters = command->opcode == OP_READ ? &all->reads : &all->writes;
	counter_add(&counters->commands, 1);
	counter_add(&counters->bytes, command->length);
	counter_add(&counters->time, loop_now(command->worker->loop) - command->command.sent_at);
}

static void log_failure(const struct ns_command *command)
{
	struct io_queue *io_queue = command->io_queue;
	uint64_t now = loop_now(command->worker->loop);
	const char *name = command->opcode == OP_FLUSH ? "a flush"
			   : is_write(command)	       ? "a write"
						       : "a read";

	counter_add(&io_queue->counters.errors, 1);
	if (command->status)
		io_queue->counters.last_status = command->status;
	if (io_queue->error_logged_at && now < io_queue->error_logged_at + SECOND)
		return;
	io_queue->error_logged_at = now;
	runtime_log(command->worker->runtime, LOG_ERR, "%s: %s of %s at byte %llu failed: %s",
		    command->path->ctrl.name.string, name, ns_name(command->ns).string,
		    (unsigned long long)command->offset,
		    command->status ? status_describe(command->status, true).string
				    : "it was lost too many times");
}

/*
 * A ghost has the same bytes as its write. It does harm only if it lands after someone has seen the
 * write succeed and has written again: we hold our own back, but cannot hold another host's.
 */
static uint64_t earliest_sending(struct ns_command *command)
{
	if (!command->ghost.until || command->worker->runtime->options.exclusive)
		return command->not_before;
	return MAX(command->not_before, ghost_end(&command->ghost, command->ns->subsystem));
}

static void apply(struct ns_command *command, enum remedy remedy)
{
	struct ctrl *ctrl = &command->path->ctrl;
	uint64_t delay = ctrl->association.info.retry_delays[status_retry_delay(command->status)];

	if (remedy == REMEDY_RESCAN || remedy == REMEDY_OTHER_PATH)
		command->avoid |= PATH_BIT(command->path->index);
	/* The path is put right even for a command that has run out of tries. */
	if (status_code(command->status) == SC_INVALID_NAMESPACE)
		ctrl_suspect(ctrl, NOTICE_NAMESPACES);
	else if (status_is_path_error(command->status))
		ctrl_suspect(ctrl, NOTICE_ANA);
	else if (status_code(command->status) == SC_AUTHENTICATION_REQUIRED)
		io_queue_authenticate_again(command->io_queue);
	else if (remedy == REMEDY_RESEND && command->status)
		command->not_before = loop_now(command->worker->loop) + delay;
}

static void after_failure(struct ns_command *command, enum outcome outcome)
{
	uint64_t refusers = command->avoid | PATH_BIT(command->path->index);
	struct failure failure = {
		.outcome = outcome,
		.status = command->status,
		.flushes_writes = command->opcode == OP_FLUSH && command->only,
		.has_other_path = !command->only && (command->ns->usable & ~refusers),
	};
	enum remedy remedy = choose_remedy(&failure, &command->tries);

	if (is_write(command) && (outcome == OUTCOME_LOST || outcome == OUTCOME_TIMED_OUT)) {
		command->io_queue->lost_writes = true;
		ghost_note(&command->ghost, command->path);
	}
	/* Even a Flush that was sent with no write to cover may have met one on its way. */
	if (command->opcode == OP_FLUSH &&
	    flush_outcome(-EIO, command->status, &command->tries) == FLUSH_LOST)
		ns_lose_to_flush(command->ns, command->status);
	apply(command, remedy);
	if (remedy == REMEDY_NONE) {
		log_failure(command);
		finish(command, command->status ? status_to_errno(command->status) : -EIO);
		return;
	}
	counter_add(&command->io_queue->counters.retries, 1);
	route(command);
}

static void on_command_ended(struct command *sent, enum outcome outcome)
{
	struct ns_command *command = container_of(sent, struct ns_command, command);
	bool answered = outcome == OUTCOME_ANSWERED;
	bool succeeded = answered && status_code(command_status(sent)) == SC_SUCCESS;
	struct kept_blame *blame = command->blame;

	command->status = answered ? command_status(sent) : 0;
	succeeded = capsule_empty(command, succeeded);
	if (is_write(command) && outcome != OUTCOME_UNSENT)
		ns_log_write(command, succeeded);
	if (!succeeded) {
		after_failure(command, outcome);
	} else if (is_write(command) && command->flush_failures != command->ns->flushes.failures) {
		/* A Flush has failed meanwhile, and may have taken it along. */
		route(command);
	} else {
		count_success(command);
		finish(command, 0);
	}
	if (blame)
		blame->at_work--;
}

static void send_down(struct ns_command *command)
{
	struct ns *ns = command->ns;
	struct io_queue *io_queue = command->io_queue;
	int rc = capsule_fill(command);

	assert(command->worker->runtime->options.exclusive ||
	       loop_now(command->worker->loop) >= command->ghost.until);
	if (rc) {
		refuse(command, rc);
		return;
	}
	command->flush_failures = ns->flushes.failures;
	command->command.timeout = command->worker->runtime->options.io_timeout;
	command->command.done = on_command_ended;
	io_queue->last_turn = ++command->worker->turn;
	if (command->blame)
		command->blame->at_work++;
	/* After a crash it would read what this try has left, and seem to carry a loss over. */
	if (command->is_merged && ns->kept)
		ns_log_write(command, false);
	queue_submit(&io_queue->queue, &command->command);
}

static struct candidate candidate_of(const struct io_queue *io_queue)
{
	return (struct candidate){ io_queue->queue.outstanding + io_queue->queue.waiting,
				   io_queue->last_turn };
}

/* Another worker's queue is chosen only where the controller has too few for us all. */
static bool choose(struct ns_command *command, uint64_t paths)
{
	const struct worker *worker = command->worker;
	enum path_policy policy = worker->runtime->options.policy;
	bool has_own = false;

	command->io_queue = NULL;
	for_each_path(index, paths) {
		struct path *path = command->ns->subsystem->paths[index];
		struct io_queue *io_queue =
			&path->ctrl.io_queues[worker->index % path->ctrl.io_queue_count];
		bool is_own = io_queue->worker == worker;

		if (is_own && !io_queue_takes_commands(io_queue))
			continue;
		if (has_own && !(is_own && is_better_queue(policy, candidate_of(io_queue),
							   candidate_of(command->io_queue))))
			continue;
		command->path = path;
		command->io_queue = io_queue;
		has_own = is_own;
	}
	return command->io_queue;
}

static void on_resumed(struct loop_task *task)
{
	route(container_of(task, struct ns_command, task));
}

static void park(struct ns_command *command, uint64_t until)
{
	command->task.run = on_resumed;
	worker_park(command->worker, &command->task, MIN(until, command->ns->fail_at));
}

static void hand_over(struct ns_command *command)
{
	command->worker = command->io_queue->worker;
	command->task.run = on_resumed;
	loop_post(command->worker->loop, &command->task);
}

int ns_obstacle(const struct worker *worker, const struct ns *ns, const atomic_bool *cancelled)
{
	int rc = ns_check(ns);

	if (rc)
		return rc;
	if (cancelled && *cancelled)
		return -EINTR;
	if (worker->runtime->aborting || loop_now(worker->loop) >= ns->fail_at)
		return -EIO;
	return 0;
}

static void route(struct ns_command *command)
{
	struct ns *ns = command->ns;
	uint64_t now = loop_now(command->worker->loop);
	uint64_t usable = ns->usable & (command->only ? command->only : ALL_PATHS);
	int rc = ns_obstacle(command->worker, ns, command->cancelled);
	uint64_t earliest;

	if (rc || (command->only && !usable)) {
		refuse(command, rc ? rc : -EHOSTDOWN);
		return;
	}
	if (command->avoid && !(usable & ~command->avoid)) {
		command->avoid = 0;
		command->not_before = MAX(command->not_before, now + PATH_ERROR_PAUSE);
	}
	usable &= ~command->avoid;
	earliest = earliest_sending(command);
	if (now < earliest)
		park(command, earliest);
	else if (!choose(command, usable & ns->optimized) && !choose(command, usable))
		park(command, NEVER);
	else if (command->io_queue->worker == command->worker)
		send_down(command);
	else
		hand_over(command);
}

void ns_submit(struct worker *worker, struct ns_command *command)
{
	uint32_t block_size = command->ns->identity.block_size;

	assert((command->offset & (block_size - 1)) == 0);
	assert((command->length & (block_size - 1)) == 0 || command->opcode == OP_ZONE_RECEIVE);
	assert((command->opcode == OP_FLUSH) == (command->length == 0));
	command->origin = worker;
	command->worker = worker;
	route(command);
}
