/*
 * The controller's state machine.
 *
 *              ctrl_revive()                 go_live()
 *   GIVEN_UP ---------------> CONNECTING ---------------> LIVE
 *       ^                       |    ^                      |
 *       '-----------------------'    '----------------------'
 *        ctrl-loss-tmo, or the end     on_fault(), shut_down()
 *
 * 1. One fiber, run(), drives it, and exists exactly while it is not GIVEN_UP.
 * 2. Every fatal fault, wherever it is noticed, fails the admin queue's connection. That leads at
 *    once to on_fault(), and then to recover(): there is no other recovery path.
 * 3. It is LIVE only while the admin queue works, and only after every I/O queue has come up and
 *    the owner has scanned this association's namespaces.
 * 4. No I/O queue outlasts its association: all have ended before the next one begins.
 * 5. The admin queue closes before the I/O queues do. Without keep-alives the old controller must
 *    end, which is what bounds a ghost write.
 */
#include "ctrl/ctrl.h"

#include <stdlib.h>

#include "util/invariant.h"

/* A connection that lasted this long is tried again at once; a shorter one after a pause. */
#define STABLE_TIME SECOND

static struct text subnqn_of(const struct ctrl *ctrl)
{
	return text_escape(ctrl->association.target.subnqn);
}

static bool io_queues_have_ended(const struct ctrl *ctrl)
{
	for (unsigned i = 0; i < ctrl->runtime->worker_count; i++) {
		if (ctrl->io_queues[i].state != IO_QUEUE_ENDED)
			return false;
	}
	return true;
}

static void assert_rules(const struct ctrl *ctrl)
{
	const struct queue *admin_queue = &ctrl->association.queue;

	assert(ctrl->io_queue_count <= ctrl->runtime->worker_count);
	assert(implies(ctrl->state == CTRL_LIVE, queue_works(admin_queue)));
	assert(implies(ctrl->state == CTRL_LIVE, ctrl->io_queue_count && ctrl->attempted));
	assert(implies(ctrl->state == CTRL_GIVEN_UP, admin_queue->state == QUEUE_CLOSED));
	assert(implies(ctrl->state == CTRL_GIVEN_UP, io_queues_have_ended(ctrl)));
}

static void set_state(struct ctrl *ctrl, enum ctrl_state state)
{
	assert((ctrl->state == CTRL_CONNECTING) != (state == CTRL_CONNECTING));
	ctrl->state = state;
	assert_rules(ctrl);
	ctrl->owner->state_changed(ctrl);
}

static void on_fault(struct connection *connection)
{
	struct ctrl *ctrl = container_of(connection, struct ctrl, association.queue.connection);

	if (ctrl->state == CTRL_LIVE)
		set_state(ctrl, CTRL_CONNECTING);
}

static void fault(struct ctrl *ctrl, const struct error *cause)
{
	connection_fail(&ctrl->association.queue.connection, cause->code, "%s", cause->text);
}

/*
 * A controller that can delete one I/O queue survives losing it. Not so with writes in flight:
 * only the end of the association bounds how late they may land.
 */
static bool replace_io_queue(struct ctrl *ctrl, struct io_queue *io_queue)
{
	uint64_t now = loop_now(ctrl->runtime->loop);

	if (ctrl->state != CTRL_LIVE || !ctrl->association.info.deletes_queues ||
	    io_queue->lost_writes || io_queue->error.code != -ECONNRESET ||
	    now < ctrl->io_queue_replaced_at + STABLE_TIME)
		return false;
	runtime_log(ctrl->runtime, LOG_NOTICE, "%s: replacing I/O queue %u: %s", ctrl->name.string,
		    io_queue->worker->index + 1, io_queue->error.text);
	ctrl->io_queue_replaced_at = now;
	io_queue_start(io_queue, ctrl->queue_size);
	return true;
}

static void on_report(struct loop_task *task)
{
	struct ctrl *ctrl = container_of(task, struct ctrl, report_task);

	for (unsigned i = 0; i < ctrl->io_queue_count; i++) {
		struct io_queue *io_queue = &ctrl->io_queues[i];

		if (io_queue->state == IO_QUEUE_ENDED && !io_queue->stop_requested &&
		    !replace_io_queue(ctrl, io_queue))
			fault(ctrl, &io_queue->error);
	}
	ctrl->association.notices |= atomic_exchange(&ctrl->suspicions, 0);
	fiber_wake(association_changed(&ctrl->association));
}

void ctrl_suspect(struct ctrl *ctrl, uint32_t notices)
{
	ctrl->suspicions |= notices;
	loop_post(ctrl->runtime->loop, &ctrl->report_task);
}

static void stop_io_queues(struct ctrl *ctrl, bool orderly)
{
	for (unsigned i = 0; i < ctrl->io_queue_count; i++)
		io_queue_stop(&ctrl->io_queues[i], orderly);
	for (unsigned i = 0; i < ctrl->io_queue_count; i++) {
		while (ctrl->io_queues[i].state != IO_QUEUE_ENDED) {
			if (orderly && ctrl->association.queue.connection.error.code)
				io_queue_stop(&ctrl->io_queues[i], false);
			fiber_wait(association_changed(&ctrl->association), NEVER);
		}
	}
}

static int follow_notices(struct ctrl *ctrl, struct error *error)
{
	uint32_t notices = ctrl->association.notices;
	int rc;

	ctrl->association.notices = 0;
	ctrl->scanning = notices & NOTICE_NAMESPACES;
	rc = ctrl->owner->scan(ctrl, notices, error);
	ctrl->scanning = false;
	fiber_wake(&ctrl->runtime->changed);
	return rc;
}

/* Returns 0 when the host stops, or the fault that ends the association. */
static int serve(struct ctrl *ctrl, struct error *error)
{
	struct connection *connection = &ctrl->association.queue.connection;
	int rc = 0;

	while (!rc && !connection->error.code && !ctrl->runtime->stopping) {
		assert_rules(ctrl);
		if (ctrl->association.notices)
			rc = follow_notices(ctrl, error);
		else if (fiber_wait(&connection->changed, MIN(ctrl->ana_deadline, ctrl->rescan_at)))
			continue;
		else if (ctrl->rescan_at < ctrl->ana_deadline)
			ctrl->association.notices |= NOTICE_NAMESPACES;
		else
			rc = error_set(error, -ETIMEDOUT,
				       "an ANA transition has outlasted twice the time that the "
				       "controller states");
	}
	if (connection->error.code)
		*error = connection->error;
	return rc ? rc : connection->error.code;
}

static void go_live(struct ctrl *ctrl)
{
	struct runtime *runtime = ctrl->runtime;

	ctrl->live_since = loop_now(runtime->loop);
	ctrl->associations++;
	ctrl->attempted = true;
	set_state(ctrl, CTRL_LIVE);
	runtime_log(runtime, runtime->connected ? LOG_NOTICE : LOG_INFO,
		    "%s: connected to %s as controller %u", ctrl->name.string,
		    subnqn_of(ctrl).string, ctrl->association.cntlid);
	fiber_wake(&runtime->changed);
}

static void shut_down(struct ctrl *ctrl)
{
	struct error error;

	set_state(ctrl, CTRL_CONNECTING);
	stop_io_queues(ctrl, true);
	if (association_shut_down(&ctrl->association, &error))
		runtime_log(ctrl->runtime, LOG_WARNING, "%s: cannot shut the controller down: %s",
			    ctrl->name.string, error.text);
}

static void recover(struct ctrl *ctrl, struct error *cause, bool was_live)
{
	struct runtime *runtime = ctrl->runtime;

	fault(ctrl, cause);
	association_close(&ctrl->association);
	stop_io_queues(ctrl, false);

	error_prefix(cause, "%s: ", ctrl->name.string);
	if (runtime->connected && !runtime->stopping && !runtime->aborting &&
	    (was_live || strcmp(cause->text, ctrl->error.text) != 0))
		runtime_log(runtime, LOG_WARNING, "%s%s", cause->text,
			    was_live ? "; reconnecting" : "");
	ctrl->error = *cause;
	ctrl->attempted = true;
	if (was_live)
		ctrl->owner->lost(ctrl);
	fiber_wake(&runtime->changed);
}

static void pause_until(struct ctrl *ctrl, uint64_t until)
{
	ctrl->hurried = false;
	while (!ctrl->hurried && !ctrl->association.queue.connection.cancelled &&
	       fiber_wait(association_changed(&ctrl->association), until))
		continue;
}

static void run(void *argument)
{
	struct ctrl *ctrl = argument;
	struct runtime *runtime = ctrl->runtime;
	uint64_t give_up_at = time_after(loop_now(runtime->loop), runtime->options.ctrl_loss);
	uint64_t pause = 0;

	while (!runtime->stopping && !runtime->aborting) {
		struct error error;
		bool was_live;
		uint64_t now;

		assert(io_queues_have_ended(ctrl));
		was_live = ctrl_bring_up(ctrl, &error) == 0;
		if (was_live) {
			go_live(ctrl);
			if (serve(ctrl, &error) == 0) {
				shut_down(ctrl);
				break;
			}
		}
		recover(ctrl, &error, was_live);
		now = loop_now(runtime->loop);
		pause = runtime_backoff(runtime, was_live ? 0 : pause);
		if (was_live)
			give_up_at = time_after(now, runtime->options.ctrl_loss);
		if (now >= give_up_at) {
			runtime_log(runtime, runtime->connected ? LOG_ERR : LOG_INFO,
				    "%s: giving this path to %s up", ctrl->name.string,
				    subnqn_of(ctrl).string);
			break;
		}
		if (!was_live || now < ctrl->live_since + STABLE_TIME)
			pause_until(ctrl, MIN(now + pause, give_up_at));
	}
	set_state(ctrl, CTRL_GIVEN_UP);
	runtime_fiber_ended(runtime);
}

int ctrl_revive(struct ctrl *ctrl, struct error *error)
{
	if (ctrl->state != CTRL_GIVEN_UP) {
		ctrl->hurried = true;
		fiber_wake(association_changed(&ctrl->association));
		return 0;
	}
	if (runtime_start_fiber(ctrl->runtime, run, ctrl)) {
		ctrl->attempted = true;
		return error_no_memory(error);
	}
	set_state(ctrl, CTRL_CONNECTING);
	return 0;
}

void ctrl_stop(struct ctrl *ctrl)
{
	if (ctrl->state == CTRL_LIVE)
		fiber_wake(association_changed(&ctrl->association));
	else
		association_cancel(&ctrl->association);
}

int ctrl_init(struct ctrl *ctrl, struct runtime *runtime, const struct target *target,
	      const struct ctrl_owner *owner)
{
	*ctrl = (struct ctrl){
		.runtime = runtime,
		.owner = owner,
		.name = address_name(&target->address),
		.state = CTRL_GIVEN_UP,
		.association = { .options = runtime_options_for(runtime, target),
				 .target = *target,
				 .queue.connection.failed = on_fault },
		.io_queues = aligned_alloc(alignof(struct io_queue),
					   runtime->worker_count * sizeof(struct io_queue)),
		.report_task.run = on_report,
	};
	if (!ctrl->io_queues)
		return -ENOMEM;
	for (unsigned i = 0; i < runtime->worker_count; i++)
		io_queue_init(&ctrl->io_queues[i], &ctrl->association, &runtime->workers[i],
			      &ctrl->report_task);
	runtime->ctrl_count++;
	return 0;
}

void ctrl_destroy(struct ctrl *ctrl)
{
	free(ctrl->io_queues);
	explicit_bzero(ctrl, sizeof(*ctrl));
}

bool ctrl_is_scanning(const struct ctrl *ctrl)
{
	uint32_t notices = ctrl->association.notices | ctrl->suspicions;

	if (!ctrl->attempted)
		return true;
	return ctrl->state == CTRL_LIVE && (ctrl->scanning || (notices & NOTICE_NAMESPACES));
}

const char *ctrl_state_name(const struct ctrl *ctrl)
{
	/* A successor shows its paths a moment before it starts them. */
	if (ctrl->state == CTRL_CONNECTING || (ctrl->state == CTRL_GIVEN_UP && !ctrl->attempted))
		return ctrl->associations ? "reconnecting" : "connecting";
	return ctrl->state == CTRL_LIVE ? "live" : "failed";
}
