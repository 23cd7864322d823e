/* Keep-alives and asynchronous events. They run from callbacks, so no fiber can delay them. */
#include "host/admin.h"

static bool still_wanted(const struct admin *admin)
{
	return queue_works(&admin->queue) && !(admin->cc & CC_SHUTDOWN_MASK);
}

/* Keep Alive is optional for discovery, and a refusal too shows that the controller is there. */
static bool shows_life(const struct admin *admin, unsigned code)
{
	return code == SC_SUCCESS || (admin->is_discovery && code != SC_AUTHENTICATION_REQUIRED);
}

static void on_keep_alive_done(struct command *command, enum outcome outcome)
{
	struct admin *admin = container_of(command, struct admin, keep_alive_command);
	uint16_t status = command_status(command);

	admin->keep_alive_pending = false;
	if (outcome != OUTCOME_ANSWERED || !still_wanted(admin))
		return;
	if (!shows_life(admin, status_code(status))) {
		link_fail(&admin->queue.link, -EIO, "Keep Alive failed: %s",
			  status_describe(status, false).string);
		return;
	}
}

static void send_keep_alive(struct admin *admin)
{
	if (admin->keep_alive_pending || !still_wanted(admin))
		return;
	admin->keep_alive_pending = true;
	queue_submit(&admin->queue, &admin->keep_alive_command);
}

static void schedule_keep_alive(struct admin *admin)
{
	struct loop *loop = admin->queue.link.loop;

	loop_timer_set(loop, &admin->keep_alive_timer,
		       loop_now(loop) + admin->keep_alive_command.timeout / 2);
}

static void on_keep_alive_timer(struct loop_timer *timer)
{
	struct admin *admin = container_of(timer, struct admin, keep_alive_timer);

	send_keep_alive(admin);
	schedule_keep_alive(admin);
}

void admin_start_keep_alive(struct admin *admin)
{
	admin->keep_alive_command = (struct command){
		.capsule.sqe.opcode = OP_KEEP_ALIVE,
		.timeout = admin->keep_alive,
		.urgent = true,
		.done = on_keep_alive_done,
	};
	admin->keep_alive_timer.fire = on_keep_alive_timer;
	schedule_keep_alive(admin);
}

static uint32_t notice_of(uint32_t event)
{
	if (EVENT_TYPE(event) != EVENT_TYPE_NOTICE)
		return 0;
	switch (EVENT_INFORMATION(event)) {
	case EVENT_NAMESPACES_CHANGED:
		return NOTICE_NAMESPACES;
	case EVENT_ANA_CHANGED:
		return NOTICE_ANA;
	case EVENT_DISCOVERY_CHANGED:
		return NOTICE_DISCOVERY;
	default:
		return 0;
	}
}

static void on_event(struct command *command, enum outcome outcome)
{
	struct admin *admin = container_of(command, struct admin, event_command);
	uint32_t event = (uint32_t)command_result(command);

	if (outcome != OUTCOME_ANSWERED || !still_wanted(admin) ||
	    status_code(command_status(command)) != SC_SUCCESS)
		return;
	if (EVENT_TYPE(event) == EVENT_TYPE_ERROR &&
	    EVENT_INFORMATION(event) == EVENT_PERSISTENT_ERROR) {
		link_fail(&admin->queue.link, -EIO,
			  "the controller reports a persistent internal error");
		return;
	}
	admin->notices |= notice_of(event);
	fiber_wake(admin_changed(admin));
	queue_submit(&admin->queue, command);
}

int admin_enable_notices(struct admin *admin, uint32_t wanted, struct error *error)
{
	uint32_t notices = wanted & admin->info.notices;

	if (!notices)
		return 0;
	/* The feature is optional, and a controller without it may send its notices anyway. */
	if (admin_feature(admin, OP_SET_FEATURES, FEATURE_ASYNC_EVENTS, &notices, error) &&
	    !error->status)
		return error->code;
	admin->event_command = (struct command){ .capsule.sqe.opcode = OP_ASYNC_EVENT,
						 .timeout = NEVER,
						 .done = on_event };
	if (queue_works(&admin->queue))
		queue_submit(&admin->queue, &admin->event_command);
	return 0;
}
