/*
 * The controller's state machine. Every fatal fault, wherever it is noticed, fails the admin
 * queue's link. That leads to on_fault() and then recover(), which are the only recovery path.
 */
#include "host/ctrl.h"

#include <stdlib.h>

/* A connection that lasted this long is tried again at once; a shorter one after a pause. */
#define STABLE_TIME SECOND

static struct host *host_of(const struct ctrl *ctrl)
{
	return ctrl->subsystem->host;
}

static void set_state(struct ctrl *ctrl, enum ctrl_state state)
{
	struct subsystem *subsystem = ctrl->subsystem;
	uint64_t path = PATH_BIT(ctrl->index);

	ctrl->state = state;
	subsystem->live = (subsystem->live & ~path) | (state == CTRL_LIVE ? path : 0);
	subsystem->given_up = (subsystem->given_up & ~path) | (state == CTRL_GIVEN_UP ? path : 0);
	subsystem_publish(subsystem);
}

static void on_fault(struct link *link)
{
	struct ctrl *ctrl = container_of(link, struct ctrl, admin.queue.link);

	if (ctrl->state == CTRL_LIVE)
		set_state(ctrl, CTRL_CONNECTING);
}

static void fault(struct ctrl *ctrl, const struct error *cause)
{
	link_fail(&ctrl->admin.queue.link, cause->code, "%s", cause->text);
}

/*
 * A controller that can delete one I/O queue survives losing it. Not so with writes in flight:
 * only the end of the association bounds how late they may land.
 */
static bool replace_lane(struct ctrl *ctrl, struct lane *lane)
{
	uint64_t now = loop_now(host_of(ctrl)->loop);

	if (ctrl->state != CTRL_LIVE || !ctrl->admin.info.deletes_queues || lane->lost_writes ||
	    lane->error.code != -ECONNRESET || now < ctrl->lane_replaced_at + STABLE_TIME)
		return false;
	host_log(host_of(ctrl), LOG_NOTICE, "%s: replacing I/O queue %u: %s", ctrl->name.string,
		 lane->worker->index + 1, lane->error.text);
	ctrl->lane_replaced_at = now;
	lane_start(lane);
	return true;
}

static void on_report(struct loop_task *task)
{
	struct ctrl *ctrl = container_of(task, struct ctrl, report_task);

	for (unsigned i = 0; i < ctrl->lane_count; i++) {
		struct lane *lane = &ctrl->lanes[i];

		if (lane->state == LANE_ENDED && !lane->stop_requested && !replace_lane(ctrl, lane))
			fault(ctrl, &lane->error);
	}
	ctrl->admin.notices |= atomic_exchange(&ctrl->suspicions, 0);
	fiber_wake(admin_changed(&ctrl->admin));
}

void ctrl_suspect(struct ctrl *ctrl, uint32_t notices)
{
	ctrl->suspicions |= notices;
	loop_post(host_of(ctrl)->loop, &ctrl->report_task);
}

static void stop_lanes(struct ctrl *ctrl, bool orderly)
{
	for (unsigned i = 0; i < ctrl->lane_count; i++)
		lane_stop(&ctrl->lanes[i], orderly);
	for (unsigned i = 0; i < ctrl->lane_count; i++) {
		while (ctrl->lanes[i].state != LANE_ENDED) {
			if (orderly && ctrl->admin.queue.link.error.code)
				lane_stop(&ctrl->lanes[i], false);
			fiber_wait(admin_changed(&ctrl->admin), NEVER);
		}
	}
}

static int follow_notices(struct ctrl *ctrl, struct error *error)
{
	uint32_t notices = ctrl->admin.notices;
	int rc;

	ctrl->admin.notices = 0;
	ctrl->scanning = notices & NOTICE_NAMESPACES;
	rc = ctrl->scanning ? ctrl_scan(ctrl, error) : ctrl_scan_ana(ctrl, error);
	ctrl->scanning = false;
	subsystem_publish(ctrl->subsystem);
	fiber_wake(&host_of(ctrl)->changed);
	return rc;
}

/* Returns 0 when the host stops, or the fault that ends the association. */
static int serve(struct ctrl *ctrl, struct error *error)
{
	struct link *link = &ctrl->admin.queue.link;
	int rc = 0;

	while (!rc && !link->error.code && !host_of(ctrl)->stopping) {
		if (ctrl->admin.notices)
			rc = follow_notices(ctrl, error);
		else if (fiber_wait(&link->changed, MIN(ctrl->ana_deadline, ctrl->rescan_at)))
			continue;
		else if (ctrl->rescan_at < ctrl->ana_deadline)
			ctrl->admin.notices |= NOTICE_NAMESPACES;
		else
			rc = error_set(error, -ETIMEDOUT,
				       "an ANA transition has outlasted twice the time that the "
				       "controller states");
	}
	if (link->error.code)
		*error = link->error;
	return rc ? rc : link->error.code;
}

static void go_live(struct ctrl *ctrl)
{
	struct host *host = host_of(ctrl);

	ctrl->live_since = loop_now(host->loop);
	ctrl->connections++;
	ctrl->attempted = true;
	set_state(ctrl, CTRL_LIVE);
	host_log(host, host->settled ? LOG_NOTICE : LOG_INFO,
		 "%s: connected to %s as controller %u", ctrl->name.string,
		 ctrl->subsystem->name.string, ctrl->admin.cntlid);
	fiber_wake(&host->changed);
}

static void shut_down(struct ctrl *ctrl)
{
	struct error error;

	set_state(ctrl, CTRL_CONNECTING);
	stop_lanes(ctrl, true);
	if (admin_shut_down(&ctrl->admin, &error))
		host_log(host_of(ctrl), LOG_WARNING, "%s: cannot shut the controller down: %s",
			 ctrl->name.string, error.text);
}

static void recover(struct ctrl *ctrl, struct error *cause, bool was_live)
{
	struct host *host = host_of(ctrl);

	/* The admin queue goes first: without keep-alives, the old controller must end. */
	fault(ctrl, cause);
	admin_close(&ctrl->admin);
	stop_lanes(ctrl, false);

	error_prefix(cause, "%s: ", ctrl->name.string);
	if (host->settled && !host->stopping && !host->aborting &&
	    (was_live || strcmp(cause->text, ctrl->error.text) != 0))
		host_log(host, LOG_WARNING, "%s%s", cause->text, was_live ? "; reconnecting" : "");
	ctrl->error = *cause;
	ctrl->attempted = true;
	if (was_live)
		subsystem_doubt_cache(ctrl->subsystem, ctrl);
	fiber_wake(&host->changed);
}

static void pause_until(struct ctrl *ctrl, uint64_t until)
{
	ctrl->hurried = false;
	while (!ctrl->hurried && !ctrl->admin.queue.link.cancelled &&
	       fiber_wait(admin_changed(&ctrl->admin), until))
		continue;
}

static void run(void *argument)
{
	struct ctrl *ctrl = argument;
	struct host *host = host_of(ctrl);
	uint64_t give_up_at = time_after(loop_now(host->loop), host->options.ctrl_loss);
	uint64_t pause = 0;

	while (!host->stopping && !host->aborting) {
		struct error error;
		bool was_live = ctrl_bring_up(ctrl, &error) == 0;
		uint64_t now;

		if (was_live) {
			go_live(ctrl);
			if (serve(ctrl, &error) == 0) {
				shut_down(ctrl);
				break;
			}
		}
		recover(ctrl, &error, was_live);
		now = loop_now(host->loop);
		pause = host_backoff(host, was_live ? 0 : pause);
		if (was_live)
			give_up_at = time_after(now, host->options.ctrl_loss);
		if (now >= give_up_at) {
			host_log(host, host->settled ? LOG_ERR : LOG_INFO,
				 "%s: giving this path to %s up", ctrl->name.string,
				 ctrl->subsystem->name.string);
			break;
		}
		if (!was_live || now < ctrl->live_since + STABLE_TIME)
			pause_until(ctrl, MIN(now + pause, give_up_at));
	}
	set_state(ctrl, CTRL_GIVEN_UP);
	/* A path that disagreed with this one about a namespace may now have its way. */
	for_each_path(index, ctrl->subsystem->live)
		ctrl_suspect(ctrl->subsystem->paths[index], NOTICE_NAMESPACES);
	host_fiber_ended(host);
}

int ctrl_revive(struct ctrl *ctrl, struct error *error)
{
	if (ctrl->state != CTRL_GIVEN_UP) {
		ctrl->hurried = true;
		fiber_wake(admin_changed(&ctrl->admin));
		return 0;
	}
	if (host_start_fiber(host_of(ctrl), run, ctrl)) {
		ctrl->attempted = true;
		return error_no_memory(error);
	}
	set_state(ctrl, CTRL_CONNECTING);
	return 0;
}

void ctrl_stop(struct ctrl *ctrl)
{
	if (ctrl->state == CTRL_LIVE)
		fiber_wake(admin_changed(&ctrl->admin));
	else
		admin_cancel(&ctrl->admin);
}

struct ctrl *ctrl_create(struct subsystem *subsystem, const struct target *target)
{
	struct host *host = subsystem->host;
	struct ctrl *ctrl = calloc(1, sizeof(*ctrl));
	struct lane *lanes =
		aligned_alloc(alignof(struct lane), host->worker_count * sizeof(*lanes));

	if (!ctrl || !lanes) {
		free(ctrl);
		free(lanes);
		return NULL;
	}
	ctrl->subsystem = subsystem;
	ctrl->index = subsystem->path_count++;
	ctrl->name = address_name(&target->address);
	ctrl->state = CTRL_GIVEN_UP;
	ctrl->admin.options = host_options_for(host, target);
	ctrl->admin.target = *target;
	ctrl->admin.queue.link.failed = on_fault;
	ctrl->report_task.run = on_report;
	ctrl->lanes = lanes;
	for (unsigned i = 0; i < host->worker_count; i++)
		lane_init(&lanes[i], ctrl, &host->workers[i]);
	subsystem->paths[ctrl->index] = ctrl;
	host->path_count++;
	return ctrl;
}

void ctrl_destroy(struct ctrl *ctrl)
{
	free(ctrl->lanes);
	explicit_bzero(ctrl, sizeof(*ctrl));
	free(ctrl);
}

const char *ctrl_state_name(const struct ctrl *ctrl)
{
	if (ctrl->state == CTRL_CONNECTING)
		return ctrl->connections ? "reconnecting" : "connecting";
	return ctrl->state == CTRL_LIVE ? "live" : "failed";
}
