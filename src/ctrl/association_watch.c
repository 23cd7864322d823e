/* Keep-alives and asynchronous events. They run from callbacks, so no fiber can delay them. */
#include "ctrl/association.h"

static bool still_wanted(const struct association *association)
{
	return queue_works(&association->queue) && !(association->cc & CC_SHUTDOWN_MASK);
}

/* Keep Alive is optional for discovery, and a refusal too shows that the controller is there. */
static bool shows_life(const struct association *association, unsigned code)
{
	return code == SC_SUCCESS ||
	       (association->is_discovery && code != SC_AUTHENTICATION_REQUIRED);
}

static void on_keep_alive_done(struct command *command, enum outcome outcome)
{
	struct association *association =
		container_of(command, struct association, keep_alive_command);
	uint16_t status = command_status(command);

	association->keep_alive_pending = false;
	if (outcome != OUTCOME_ANSWERED || !still_wanted(association))
		return;
	if (!shows_life(association, status_code(status)))
		connection_fail(&association->queue.connection, -EIO, "Keep Alive failed: %s",
				status_describe(status, false).string);
}

static void send_keep_alive(struct association *association)
{
	if (association->keep_alive_pending || !still_wanted(association))
		return;
	association->keep_alive_pending = true;
	queue_submit(&association->queue, &association->keep_alive_command);
}

static void schedule_keep_alive(struct association *association)
{
	struct loop *loop = association->queue.connection.loop;

	loop_timer_set(loop, &association->keep_alive_timer,
		       loop_now(loop) + association->keep_alive_command.timeout / 2);
}

static void on_keep_alive_timer(struct loop_timer *timer)
{
	struct association *association = container_of(timer, struct association, keep_alive_timer);

	send_keep_alive(association);
	schedule_keep_alive(association);
}

void association_start_keep_alive(struct association *association)
{
	association->keep_alive_command = (struct command){
		.capsule.sqe.opcode = OP_KEEP_ALIVE,
		.timeout = association->keep_alive,
		.urgent = true,
		.done = on_keep_alive_done,
	};
	association->keep_alive_timer.fire = on_keep_alive_timer;
	schedule_keep_alive(association);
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
	struct association *association = container_of(command, struct association, event_command);
	uint32_t event = (uint32_t)command_result(command);

	if (outcome != OUTCOME_ANSWERED || !still_wanted(association))
		return;
	if (status_code(command_status(command)) != SC_SUCCESS) {
		association->misses_notices = true;
		association->notices |= NOTICE_NAMESPACES;
		fiber_wake(association_changed(association));
		return;
	}
	if (EVENT_TYPE(event) == EVENT_TYPE_ERROR &&
	    EVENT_INFORMATION(event) == EVENT_PERSISTENT_ERROR) {
		connection_fail(&association->queue.connection, -EIO,
				"the controller reports a persistent internal error");
		return;
	}
	association->notices |= notice_of(event);
	fiber_wake(association_changed(association));
	queue_submit(&association->queue, command);
}

int association_enable_notices(struct association *association, uint32_t wanted,
			       struct error *error)
{
	uint32_t notices = wanted & association->info.notices;

	if (!notices)
		return 0;
	/* The feature is optional, and a controller without it may send its notices anyway. */
	association->misses_notices =
		admin_feature(association, OP_SET_FEATURES, FEATURE_ASYNC_EVENTS, &notices, error);
	if (association->misses_notices && !error->status)
		return error->code;
	association->event_command = (struct command){ .capsule.sqe.opcode = OP_ASYNC_EVENT,
						       .timeout = NEVER,
						       .done = on_event };
	if (queue_works(&association->queue))
		queue_submit(&association->queue, &association->event_command);
	return 0;
}
