#include "host/finder.h"

#include <stdlib.h>

#include "host/discovery.h"
#include "host/enlist.h"

/* A log of 65,536 unusable entries should not become as many lines. */
#define MAX_NOTES 8

/* After a connection that lasted this long, the pauses between attempts start afresh. */
#define STABLE_TIME SECOND

static int follow_entry(struct finder *finder, const struct discovery_entry *entry,
			struct error *error)
{
	const struct transport *transport;
	struct target target;
	int rc = transport_find(entry->trtype, &transport, error);

	if (!rc)
		rc = target_from_entry(entry, &finder->admin.queue.link.config.endpoint, &target,
				       error);
	if (rc)
		return rc;
	target.options = finder->admin.options;
	if (entry->subtype == SUBTYPE_REFERRAL)
		return finder_add(finder->host, &target, finder, finder->adds_subsystems, error);
	return enlist_path(finder->host, &target, finder->adds_subsystems, error);
}

static void follow_entries(struct finder *finder, const struct discovery_log *log)
{
	struct text source = address_name(&finder->admin.target.address);
	size_t skipped = 0;

	for (size_t i = 0; i < discovery_log_count(log); i++) {
		const struct discovery_entry *entry = &log->entries[i];
		struct entry_strings strings;
		struct error error;

		if (entry->subtype != SUBTYPE_REFERRAL && entry->subtype != SUBTYPE_NVM)
			continue;
		if (!follow_entry(finder, entry, &error) || skipped++ >= MAX_NOTES)
			continue;
		parse_entry_strings(entry, &strings);
		host_log(finder->host, LOG_WARNING, "%s: skipping the entry for %s at %s: %s",
			 source.string, text_escape(strings.subnqn).string,
			 text_escape(strings.traddr).string, error.text);
	}
	if (skipped > MAX_NOTES)
		host_log(finder->host, LOG_WARNING, "%s: skipping %zu more entries", source.string,
			 skipped - MAX_NOTES);
}

static bool is_stopped(const struct finder *finder)
{
	return finder->admin.queue.link.cancelled;
}

static void mark_attempted(struct finder *finder)
{
	finder->attempted = !finder->outdated || !finder->running;
	fiber_wake(&finder->host->changed);
}

/* Returns 0 if the service has told all that it will unasked. */
static int follow_log(struct finder *finder, struct error *error)
{
	struct admin *admin = &finder->admin;

	while (!is_stopped(finder)) {
		struct discovery_log *log;
		int rc;

		admin->notices = 0;
		finder->outdated = false;
		rc = discovery_read(admin, &log, error);
		if (rc)
			return rc;
		if (!is_stopped(finder))
			follow_entries(finder, log);
		free(log);
		finder->has_read = true;
		finder->error.code = 0;
		/* A target that was only starting up may have refused the keep-alive timeout. */
		finder->outdated |= finder->had_notices && !admin->keep_alive;
		finder->had_notices = admin->keep_alive != 0;
		mark_attempted(finder);
		if (!admin->keep_alive)
			break;
		while (!admin->notices && !finder->outdated && !is_stopped(finder) &&
		       !link_wait(&admin->queue.link, NEVER))
			continue;
	}
	return 0;
}

/* Before NVMe 1.4 a controller has no type, and shows it only by having no discovery log. */
static int follow_unless_subsystem(struct finder *finder, struct error *error)
{
	const struct admin *admin = &finder->admin;
	bool may_be = target_may_be_subsystem(&admin->target);
	int rc;

	finder->is_subsystem = may_be && admin->info.type == CNTRLTYPE_IO;
	if (finder->is_subsystem)
		return 0;
	if (admin->options->security.concat && !admin->authenticated && !finder->has_read)
		host_log(finder->host, LOG_WARNING,
			 "%s: discovery does not authenticate, so its log comes without TLS",
			 address_name(&admin->target.address).string);
	rc = follow_log(finder, error);
	finder->is_subsystem =
		may_be && rc && error->status && !admin->info.type && !finder->has_read;
	return finder->is_subsystem ? 0 : rc;
}

static int use_as_subsystem(struct finder *finder, struct error *error)
{
	const struct target *target = &finder->admin.target;
	int rc = enlist_path(finder->host, target, true, error);

	if (!rc)
		rc = finder_add_beside(finder->host, target, error);
	if (!rc)
		finder->error.code = 0;
	return rc;
}

static int consult(struct finder *finder, struct error *error)
{
	int rc = 0;

	finder->outdated = false;
	if (!finder->is_subsystem) {
		rc = discovery_open(&finder->admin, finder->host->follows_changes, error);
		if (!rc)
			rc = follow_unless_subsystem(finder, error);
		admin_leave(&finder->admin);
	}
	return finder->is_subsystem && !is_stopped(finder) ? use_as_subsystem(finder, error) : rc;
}

/* Returns once the service has no more to tell, or has been given up. */
static void persevere(struct finder *finder)
{
	struct host *host = finder->host;
	uint64_t began = loop_now(host->loop);
	uint64_t give_up_at = time_after(began, host->options.ctrl_loss);
	uint64_t pause = 0;
	struct error error;

	while (consult(finder, &error) && !is_stopped(finder)) {
		uint64_t now = loop_now(host->loop);

		if (!finder->error.code) {
			give_up_at = time_after(now, host->options.ctrl_loss);
			if (now >= began + STABLE_TIME)
				pause = 0;
			if (host->settled)
				host_log(host, LOG_NOTICE, "discovery at %s", error.text);
		}
		finder->error = error;
		mark_attempted(finder);
		if (!host->follows_changes || now >= give_up_at)
			break;
		pause = host_backoff(host, pause);
		while (!is_stopped(finder) && !finder->outdated &&
		       fiber_wait(admin_changed(&finder->admin), now + pause))
			continue;
		began = loop_now(host->loop);
	}
}

static void end(struct finder *finder)
{
	finder->running = false;
	if (is_stopped(finder) && !finder->attempted)
		error_format(&finder->error, -ECANCELED, "discovery was cancelled");
	mark_attempted(finder);
}

static void run(void *argument)
{
	struct finder *finder = argument;

	do
		persevere(finder);
	while (finder->outdated && !is_stopped(finder));
	end(finder);
	host_fiber_ended(finder->host);
}

void finder_reread(struct finder *finder)
{
	finder->attempted = false;
	finder->outdated = true;
	fiber_wake(admin_changed(&finder->admin));
	if (finder->running)
		return;
	finder->running = !is_stopped(finder) && host_start_fiber(finder->host, run, finder) == 0;
	if (finder->running)
		return;
	error_format(&finder->error, -ENOMEM, "out of memory");
	end(finder);
}

void finder_stop(struct finder *finder)
{
	admin_cancel(&finder->admin);
}

/* A service may go by several NQNs, but one port may also have several I/O subsystems. */
static bool same_service(const struct target *a, const struct target *b)
{
	return address_equal(&a->address, &b->address) &&
	       (strcmp(a->subnqn, b->subnqn) == 0 ||
		(!target_may_be_subsystem(a) && !target_may_be_subsystem(b)));
}

int finder_add(struct host *host, const struct target *target, const struct finder *referrer,
	       bool adds_subsystems, struct error *error)
{
	struct finder *finder;

	list_for_each(known, &host->finders, struct finder, link) {
		if (same_service(&known->admin.target, target) &&
		    options_same_origin(known->admin.options, host_options_for(host, target)) &&
		    (known->adds_subsystems || !adds_subsystems))
			return 0;
	}
	if (referrer && referrer->depth == MAX_REFERRAL_DEPTH)
		return error_set(error, -ELOOP, "referrals go deeper than the limit of %d",
				 MAX_REFERRAL_DEPTH);
	if (host->finder_count == MAX_FINDERS)
		return error_set(error, -E2BIG,
				 "there are more than the limit of %d discovery services",
				 MAX_FINDERS);
	finder = calloc(1, sizeof(*finder));
	if (!finder || host_start_fiber(host, run, finder)) {
		free(finder);
		return error_no_memory(error);
	}
	finder->host = host;
	finder->admin.options = host_options_for(host, target);
	finder->admin.target = *target;
	finder->depth = referrer ? referrer->depth + 1 : 0;
	finder->adds_subsystems = adds_subsystems;
	finder->running = true;
	list_append(&host->finders, &finder->link);
	host->finder_count++;
	return 0;
}

int finder_add_beside(struct host *host, const struct target *subsystem, struct error *error)
{
	struct target service = { .options = subsystem->options,
				  .address = subsystem->address,
				  .cntlid = CNTLID_DYNAMIC };

	return host->options.persistent ? finder_add(host, &service, NULL, false, error) : 0;
}
