/* Bringing an association up and down. */
#include "ctrl/association.h"

#include <string.h>

#define SHUTDOWN_TIMEOUT (5 * SECOND)
#define PARTING_TIME SECOND
#define LONGEST_POLL (100 * MILLISECOND)

static int await_status(struct association *association, uint32_t mask, uint32_t wanted,
			uint64_t timeout, const char *what, struct error *error)
{
	struct loop *loop = fiber_loop();
	uint64_t deadline = loop_now(loop) + timeout;

	for (uint64_t pause = MILLISECOND;; pause = MIN(2 * pause, LONGEST_POLL)) {
		uint64_t csts;
		uint64_t next_poll;
		int rc = admin_get_property(association, PROPERTY_CSTS, &csts, error);

		if (rc)
			return rc;
		if (csts & CSTS_FATAL)
			return error_set(
				error, -EIO,
				"the controller reports a fatal status; see the target's log");
		if ((csts & mask) == wanted)
			return 0;
		if (loop_now(loop) >= deadline)
			return error_set(
				error, -ETIMEDOUT,
				"the controller did not %s within %g s; see the target's log", what,
				in_seconds(timeout));
		next_poll = loop_now(loop) + pause;
		while (!connection_wait(&association->queue.connection, next_poll))
			continue;
	}
}

static int enable(struct association *association, struct error *error)
{
	int rc;

	connection_step(&association->queue.connection, STEP_IDENTIFY);
	rc = admin_get_property(association, PROPERTY_CAP, &association->cap, error);
	if (rc)
		return rc;
	association->cc = CC_ENABLE | CC_ENTRY_SIZES | CAP_MPSMIN(association->cap) << CC_MPS_SHIFT;
	/* With all command sets on, a zoned namespace is listed, so we can explain it. */
	if (association->cap & CAP_CSS_IO_SETS)
		association->cc |= CC_CSS_ALL_SETS;
	rc = admin_set_property(association, PROPERTY_CC, association->cc, error);
	if (rc)
		return rc;
	return await_status(association, CSTS_READY, CSTS_READY,
			    CAP_TIMEOUT(association->cap) + SECOND, "become ready", error);
}

static int identify(struct association *association, struct error *error)
{
	struct id_ctrl id;
	int rc = admin_identify(association, CNS_CONTROLLER, 0, &id, error);

	if (rc)
		return rc;
	parse_id_ctrl(&id, 12 + CAP_MPSMIN(association->cap), &association->info);
	if (association->info.cntlid != association->cntlid)
		return error_set(error, -EPROTO,
				 "the controller calls itself %u, but Connect gave %u",
				 association->info.cntlid, association->cntlid);
	/* A static controller keeps its state, so we come back to the same one. */
	if (association->target.cntlid == CNTLID_ANY_STATIC)
		association->target.cntlid = association->cntlid;
	return 0;
}

/* Controllers round the timeout up, and the wait for ghost writes rests on the true one. */
static int learn_keep_alive(struct association *association, struct error *error)
{
	uint64_t granularity = association->info.keep_alive_granularity;
	uint32_t reported = 0;
	int rc = admin_feature(association, OP_GET_FEATURES, FEATURE_KEEP_ALIVE_TIMER, &reported,
			       error);

	if (rc && !error->status)
		return rc;
	if (granularity)
		association->keep_alive = roundup(association->keep_alive, granularity);
	if (!rc)
		association->keep_alive = MAX(association->keep_alive, reported * MILLISECOND);
	return 0;
}

int association_open(struct association *association, uint64_t keep_alive, struct error *error)
{
	int rc;

	association->keep_alive = keep_alive;
	association->cc = 0;
	association->round_trip = NEVER;
	association->notices = 0;
	association->misses_notices = false;
	association->info = (struct ctrl_info){ 0 };
	rc = association_connect(association, error);
	if (!rc)
		rc = enable(association, error);
	if (!rc && keep_alive)
		association_start_keep_alive(association);
	if (!rc)
		rc = identify(association, error);
	if (!rc && keep_alive)
		rc = learn_keep_alive(association, error);
	if (rc && association->is_discovery)
		association_leave(association);
	else if (rc)
		association_close(association);
	return rc;
}

void association_close(struct association *association)
{
	queue_close(&association->queue);
	loop_timer_stop(&association->keep_alive_timer);
	loop_timer_stop(&association->parting_timer);
}

int association_shut_down(struct association *association, struct error *error)
{
	int rc;

	/* A controller that is shutting down takes only Fabrics commands. */
	association->cc |= CC_SHUTDOWN_NORMAL;
	rc = admin_set_property(association, PROPERTY_CC, association->cc, error);
	if (!rc)
		rc = await_status(association, CSTS_SHUTDOWN_MASK, CSTS_SHUTDOWN_DONE,
				  SHUTDOWN_TIMEOUT, "finish shutting down", error);
	association_close(association);
	return rc;
}

static void cut_off(struct association *association)
{
	connection_fail(&association->queue.connection, -ECANCELED, "the connection was cancelled");
}

static void on_parting_timer(struct loop_timer *timer)
{
	cut_off(container_of(timer, struct association, parting_timer));
}

static void cut_off_soon(struct association *association)
{
	struct loop *loop = association->queue.connection.loop;

	association->parting_timer.fire = on_parting_timer;
	loop_timer_by(loop, &association->parting_timer, loop_now(loop) + PARTING_TIME);
}

void association_leave(struct association *association)
{
	struct error ignored;

	if (!queue_works(&association->queue) || !(association->cc & CC_ENABLE)) {
		association_close(association);
		return;
	}
	cut_off_soon(association);
	association_shut_down(association, &ignored);
}

void association_cancel(struct association *association)
{
	association->queue.connection.cancelled = true;
	/* A queue has a depth once its transport is up. */
	if (association->is_discovery && queue_works(&association->queue) &&
	    association->queue.depth)
		cut_off_soon(association);
	else
		cut_off(association);
	fiber_wake(association_changed(association));
}
