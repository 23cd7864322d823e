#include "discovery/discovery_ctrl.h"

#include <stdlib.h>

#include "discovery/log_reader.h"
#include "multipath/topology.h"

/* A log of 65,536 unusable entries should not become as many lines. */
#define MAX_NOTES 8

/* After a connection that lasted this long, the pauses between attempts start afresh. */
#define STABLE_TIME SECOND

static int follow_entry(struct discovery_ctrl *ctrl, const struct discovery_entry *entry,
			struct error *error)
{
	const struct transport *transport;
	struct target target;
	int rc = transport_find(entry->trtype, &transport, error);

	if (!rc)
		rc = target_from_entry(entry, &ctrl->association.queue.connection.config.endpoint,
				       &target, error);
	if (rc)
		return rc;
	target.options = ctrl->association.options;
	if (entry->subtype == SUBTYPE_REFERRAL)
		return discovery_ctrl_add(ctrl->discovery, &target, ctrl, ctrl->adds_subsystems,
					  error);
	return topology_add_path(ctrl->discovery->topology, &target, ctrl->adds_subsystems, error);
}

/* A lack of memory fails the reading, so that it is repeated. */
static int follow_entries(struct discovery_ctrl *ctrl, const struct discovery_log *log,
			  struct error *error)
{
	struct text source = address_name(&ctrl->association.target.address);
	size_t skipped = 0;

	for (size_t i = 0; i < discovery_log_count(log); i++) {
		const struct discovery_entry *entry = &log->entries[i];
		struct entry_strings strings;
		int rc;

		if (entry->subtype != SUBTYPE_REFERRAL && entry->subtype != SUBTYPE_NVM)
			continue;
		rc = follow_entry(ctrl, entry, error);
		if (rc == -ENOMEM)
			return error_prefix(error, "%s: ", source.string);
		if (!rc || skipped++ >= MAX_NOTES)
			continue;
		parse_entry_strings(entry, &strings);
		runtime_log(ctrl->discovery->runtime, LOG_WARNING,
			    "%s: skipping the entry for %s at %s: %s", source.string,
			    text_escape(strings.subnqn).string, text_escape(strings.traddr).string,
			    error->text);
	}
	if (skipped > MAX_NOTES)
		runtime_log(ctrl->discovery->runtime, LOG_WARNING, "%s: skipping %zu more entries",
			    source.string, skipped - MAX_NOTES);
	return 0;
}

static bool is_stopped(const struct discovery_ctrl *ctrl)
{
	return ctrl->association.queue.connection.cancelled;
}

static void mark_attempted(struct discovery_ctrl *ctrl)
{
	ctrl->attempted = !ctrl->outdated || !ctrl->running;
	fiber_wake(&ctrl->discovery->runtime->changed);
}

/* Returns 0 if the service has told all that it will unasked. */
static int follow_log(struct discovery_ctrl *ctrl, struct error *error)
{
	struct association *association = &ctrl->association;

	while (!is_stopped(ctrl)) {
		struct discovery_log *log;
		uint64_t again_at = NEVER;
		int rc;

		association->notices = 0;
		ctrl->outdated = false;
		rc = discovery_read(association, &log, error);
		if (rc)
			return rc;
		if (!is_stopped(ctrl))
			rc = follow_entries(ctrl, log, error);
		free(log);
		if (rc)
			return rc;
		ctrl->has_read = true;
		ctrl->error.code = 0;
		ctrl->withholds_notices = ctrl->discovery->follows_changes &&
					  (association->info.notices & NOTICE_DISCOVERY) &&
					  !association->keep_alive;
		mark_attempted(ctrl);
		if (!association->keep_alive)
			break;
		ctrl->notices_pause = 0;
		if (association->misses_notices)
			again_at = loop_now(fiber_loop()) +
				   ctrl->discovery->runtime->options.reconnect_delay;
		while (!association->notices && !ctrl->outdated && !is_stopped(ctrl) &&
		       !connection_wait(&association->queue.connection, again_at))
			continue;
	}
	return 0;
}

/* Before NVMe 1.4 a controller has no type, and shows it only by having no discovery log. */
static int follow_unless_subsystem(struct discovery_ctrl *ctrl, struct error *error)
{
	const struct association *association = &ctrl->association;
	bool may_be = target_may_be_subsystem(&association->target);
	int rc;

	ctrl->is_subsystem = may_be && association->info.type == CNTRLTYPE_IO;
	if (ctrl->is_subsystem)
		return 0;
	if (association->options->security.concat && !association->authenticated && !ctrl->has_read)
		runtime_log(ctrl->discovery->runtime, LOG_WARNING,
			    "%s: discovery does not authenticate, so its log comes without TLS",
			    address_name(&association->target.address).string);
	rc = follow_log(ctrl, error);
	ctrl->is_subsystem =
		may_be && rc && error->status && !association->info.type && !ctrl->has_read;
	return ctrl->is_subsystem ? 0 : rc;
}

static int use_as_subsystem(struct discovery_ctrl *ctrl, struct error *error)
{
	const struct target *target = &ctrl->association.target;
	int rc = topology_add_path(ctrl->discovery->topology, target, true, error);

	if (!rc)
		rc = discovery_ctrl_add_beside(ctrl->discovery, target, error);
	if (!rc)
		ctrl->error.code = 0;
	return rc;
}

static int consult(struct discovery_ctrl *ctrl, struct error *error)
{
	int rc = 0;

	ctrl->outdated = false;
	ctrl->withholds_notices = false;
	if (!ctrl->is_subsystem) {
		rc = discovery_open(&ctrl->association, ctrl->discovery->follows_changes, error);
		if (!rc)
			rc = follow_unless_subsystem(ctrl, error);
		association_leave(&ctrl->association);
	}
	return ctrl->is_subsystem && !is_stopped(ctrl) ? use_as_subsystem(ctrl, error) : rc;
}

static void rest(struct discovery_ctrl *ctrl, uint64_t until)
{
	while (!is_stopped(ctrl) && !ctrl->outdated &&
	       fiber_wait(association_changed(&ctrl->association), until))
		continue;
}

/* Returns once the service has no more to tell, or has been given up. */
static void persevere(struct discovery_ctrl *ctrl)
{
	struct runtime *runtime = ctrl->discovery->runtime;
	uint64_t began = loop_now(runtime->loop);
	uint64_t give_up_at = time_after(began, runtime->options.ctrl_loss);
	uint64_t pause = 0;
	struct error error;

	while (consult(ctrl, &error) && !is_stopped(ctrl)) {
		uint64_t now = loop_now(runtime->loop);

		if (!ctrl->error.code) {
			give_up_at = time_after(now, runtime->options.ctrl_loss);
			if (now >= began + STABLE_TIME)
				pause = 0;
			if (runtime->connected)
				runtime_log(runtime, LOG_NOTICE, "discovery at %s", error.text);
		}
		ctrl->error = error;
		mark_attempted(ctrl);
		if (!ctrl->discovery->follows_changes || now >= give_up_at)
			break;
		pause = runtime_backoff(runtime, pause);
		rest(ctrl, now + pause);
		began = loop_now(runtime->loop);
	}
}

static void end(struct discovery_ctrl *ctrl)
{
	ctrl->running = false;
	if (is_stopped(ctrl) && !ctrl->attempted)
		error_format(&ctrl->error, -ECANCELED, "discovery was cancelled");
	mark_attempted(ctrl);
}

/* A target that was only busy or starting up may take the keep-alive timeout next time. */
static bool asks_again_for_notices(struct discovery_ctrl *ctrl)
{
	const struct runtime *runtime = ctrl->discovery->runtime;
	uint64_t now = loop_now(runtime->loop);

	if (!ctrl->withholds_notices)
		return false;
	if (!ctrl->notices_pause)
		ctrl->notices_wanted_until = time_after(now, runtime->options.ctrl_loss);
	if (now > ctrl->notices_wanted_until)
		return false;
	ctrl->notices_pause = runtime_backoff(runtime, ctrl->notices_pause);
	rest(ctrl, now + ctrl->notices_pause);
	return true;
}

static void run(void *argument)
{
	struct discovery_ctrl *ctrl = argument;

	do
		persevere(ctrl);
	while ((ctrl->outdated || asks_again_for_notices(ctrl)) && !is_stopped(ctrl));
	end(ctrl);
	runtime_fiber_ended(ctrl->discovery->runtime);
}

void discovery_ctrl_reread(struct discovery_ctrl *ctrl)
{
	ctrl->attempted = false;
	ctrl->outdated = true;
	fiber_wake(association_changed(&ctrl->association));
	if (ctrl->running)
		return;
	ctrl->running =
		!is_stopped(ctrl) && runtime_start_fiber(ctrl->discovery->runtime, run, ctrl) == 0;
	if (ctrl->running)
		return;
	error_format(&ctrl->error, -ENOMEM, "out of memory");
	end(ctrl);
}

void discovery_ctrl_stop(struct discovery_ctrl *ctrl)
{
	association_cancel(&ctrl->association);
}

/* A service may go by several NQNs, but one port may also have several I/O subsystems. */
static bool same_service(const struct target *a, const struct target *b)
{
	return address_equal(&a->address, &b->address) &&
	       (strcmp(a->subnqn, b->subnqn) == 0 ||
		(!target_may_be_subsystem(a) && !target_may_be_subsystem(b)));
}

int discovery_ctrl_add(struct discovery *discovery, const struct target *target,
		       const struct discovery_ctrl *referrer, bool adds_subsystems,
		       struct error *error)
{
	struct discovery_ctrl *ctrl;

	for_each_discovery_ctrl(known, discovery) {
		if (same_service(&known->association.target, target) &&
		    options_same_origin(known->association.options,
					runtime_options_for(discovery->runtime, target)) &&
		    (known->adds_subsystems || !adds_subsystems))
			return 0;
	}
	if (referrer && referrer->depth == MAX_REFERRAL_DEPTH)
		return error_set(error, -ELOOP, "referrals go deeper than the limit of %d",
				 MAX_REFERRAL_DEPTH);
	if (discovery->ctrl_count == MAX_DISCOVERY_CTRLS)
		return error_set(error, -E2BIG,
				 "there are more than the limit of %d discovery services",
				 MAX_DISCOVERY_CTRLS);
	ctrl = calloc(1, sizeof(*ctrl));
	if (!ctrl || runtime_start_fiber(discovery->runtime, run, ctrl)) {
		free(ctrl);
		return error_no_memory(error);
	}
	ctrl->discovery = discovery;
	ctrl->association.options = runtime_options_for(discovery->runtime, target);
	ctrl->association.target = *target;
	ctrl->depth = referrer ? referrer->depth + 1 : 0;
	ctrl->adds_subsystems = adds_subsystems;
	ctrl->running = true;
	list_append(&discovery->ctrls, &ctrl->link);
	discovery->ctrl_count++;
	return 0;
}

int discovery_ctrl_add_beside(struct discovery *discovery, const struct target *subsystem,
			      struct error *error)
{
	struct target service = { .options = subsystem->options,
				  .address = subsystem->address,
				  .cntlid = CNTLID_DYNAMIC };

	return discovery->runtime->options.persistent
		       ? discovery_ctrl_add(discovery, &service, NULL, false, error)
		       : 0;
}

void discovery_init(struct discovery *discovery, struct topology *topology, bool follows_changes)
{
	*discovery = (struct discovery){ .topology = topology,
					 .runtime = topology->runtime,
					 .follows_changes = follows_changes };
	list_init(&discovery->ctrls);
}

void discovery_destroy(struct discovery *discovery)
{
	while (!list_empty(&discovery->ctrls)) {
		struct discovery_ctrl *ctrl =
			list_pop(&discovery->ctrls, struct discovery_ctrl, link);

		explicit_bzero(ctrl, sizeof(*ctrl));
		free(ctrl);
	}
}

bool discovery_has_reported(const struct discovery *discovery)
{
	for_each_discovery_ctrl(ctrl, discovery) {
		if (!ctrl->attempted)
			return false;
	}
	return true;
}
