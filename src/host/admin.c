/* Bringing an association up and down. */
#include "host/admin.h"

#include <string.h>

#define SHUTDOWN_TIMEOUT (5 * SECOND)
#define PARTING_TIME SECOND
#define LONGEST_POLL (100 * MILLISECOND)

static int await_status(struct admin *admin, uint32_t mask, uint32_t wanted, uint64_t timeout,
			const char *what, struct error *error)
{
	struct loop *loop = fiber_loop();
	uint64_t deadline = loop_now(loop) + timeout;

	for (uint64_t pause = MILLISECOND;; pause = MIN(2 * pause, LONGEST_POLL)) {
		uint64_t csts;
		uint64_t next_poll;
		int rc = admin_get_property(admin, PROPERTY_CSTS, &csts, error);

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
		while (!link_wait(&admin->queue.link, next_poll))
			continue;
	}
}

static int enable(struct admin *admin, struct error *error)
{
	int rc;

	link_step(&admin->queue.link, STEP_IDENTIFY);
	rc = admin_get_property(admin, PROPERTY_CAP, &admin->cap, error);

	if (rc)
		return rc;
	admin->cc = CC_ENABLE | CC_ENTRY_SIZES | CAP_MPSMIN(admin->cap) << CC_MPS_SHIFT;
	/* With all command sets on, a zoned namespace is listed, so we can explain it. */
	if (admin->cap & CAP_CSS_IO_SETS)
		admin->cc |= CC_CSS_ALL_SETS;
	rc = admin_set_property(admin, PROPERTY_CC, admin->cc, error);
	if (rc)
		return rc;
	return await_status(admin, CSTS_READY, CSTS_READY, CAP_TIMEOUT(admin->cap) + SECOND,
			    "become ready", error);
}

static int identify(struct admin *admin, struct error *error)
{
	struct id_ctrl id;
	int rc = admin_identify(admin, CNS_CONTROLLER, 0, &id, error);

	if (rc)
		return rc;
	parse_id_ctrl(&id, 12 + CAP_MPSMIN(admin->cap), &admin->info);
	if (admin->info.cntlid != admin->cntlid)
		return error_set(error, -EPROTO,
				 "the controller calls itself %u, but Connect gave %u",
				 admin->info.cntlid, admin->cntlid);
	return 0;
}

/* Controllers round the timeout up, and the wait for ghost writes rests on the true one. */
static int learn_keep_alive(struct admin *admin, struct error *error)
{
	uint64_t granularity = admin->info.keep_alive_granularity;
	uint32_t reported = 0;
	int rc = admin_feature(admin, OP_GET_FEATURES, FEATURE_KEEP_ALIVE_TIMER, &reported, error);

	if (rc && !error->status)
		return rc;
	if (granularity)
		admin->keep_alive = roundup(admin->keep_alive, granularity);
	if (!rc)
		admin->keep_alive = MAX(admin->keep_alive, reported * MILLISECOND);
	return 0;
}

int admin_open(struct admin *admin, uint64_t keep_alive, struct error *error)
{
	int rc;

	admin->keep_alive = keep_alive;
	admin->cc = 0;
	admin->notices = 0;
	admin->info = (struct ctrl_info){ 0 };
	rc = admin_connect(admin, error);
	if (!rc)
		rc = enable(admin, error);
	if (!rc && keep_alive)
		admin_start_keep_alive(admin);
	if (!rc)
		rc = identify(admin, error);
	if (!rc && keep_alive)
		rc = learn_keep_alive(admin, error);
	if (rc && admin->is_discovery)
		admin_leave(admin);
	else if (rc)
		admin_close(admin);
	return rc;
}

void admin_close(struct admin *admin)
{
	queue_close(&admin->queue);
	loop_timer_stop(&admin->keep_alive_timer);
	loop_timer_stop(&admin->parting_timer);
}

int admin_shut_down(struct admin *admin, struct error *error)
{
	int rc;

	/* A controller that is shutting down takes only Fabrics commands. */
	admin->cc |= CC_SHUTDOWN_NORMAL;
	rc = admin_set_property(admin, PROPERTY_CC, admin->cc, error);
	if (!rc)
		rc = await_status(admin, CSTS_SHUTDOWN_MASK, CSTS_SHUTDOWN_DONE, SHUTDOWN_TIMEOUT,
				  "finish shutting down", error);
	admin_close(admin);
	return rc;
}

static void cut_off(struct admin *admin)
{
	link_fail(&admin->queue.link, -ECANCELED, "the connection was cancelled");
}

static void on_parting_timer(struct loop_timer *timer)
{
	cut_off(container_of(timer, struct admin, parting_timer));
}

static void cut_off_soon(struct admin *admin)
{
	struct loop *loop = admin->queue.link.loop;

	admin->parting_timer.fire = on_parting_timer;
	loop_timer_by(loop, &admin->parting_timer, loop_now(loop) + PARTING_TIME);
}

void admin_leave(struct admin *admin)
{
	struct error ignored;

	if (!queue_works(&admin->queue) || !(admin->cc & CC_ENABLE)) {
		admin_close(admin);
		return;
	}
	cut_off_soon(admin);
	admin_shut_down(admin, &ignored);
}

void admin_cancel(struct admin *admin)
{
	admin->queue.link.cancelled = true;
	/* A queue has a depth once its transport is up. */
	if (admin->is_discovery && queue_works(&admin->queue) && admin->queue.depth)
		cut_off_soon(admin);
	else
		cut_off(admin);
	fiber_wake(admin_changed(admin));
}
