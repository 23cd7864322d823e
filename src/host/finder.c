#include "host/finder.h"

#include <stdlib.h>

#include "host/discovery.h"
#include "host/subsystem.h"

/* A log of 65,536 unusable entries should not become as many lines. */
#define MAX_NOTES 8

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
	return subsystem_add_path(finder->host, &target, finder->adds_subsystems, error);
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

static void mark_attempted(struct finder *finder)
{
	finder->attempted = true;
	fiber_wake(&finder->host->changed);
}

/* Returns 0 if the service has told all that it ever will. */
static int follow_log(struct finder *finder, struct error *error)
{
	struct admin *admin = &finder->admin;

	for (;;) {
		struct discovery_log *log;
		int rc;

		admin->notices = 0;
		rc = discovery_read(admin, &log, error);
		if (rc)
			return rc;
		if (!admin->queue.link.cancelled)
			follow_entries(finder, log);
		free(log);
		finder->error.code = 0;
		if (!admin->keep_alive)
			return 0;
		mark_attempted(finder);
		while (!admin->notices && !link_wait(&admin->queue.link, NEVER))
			continue;
	}
}

static int consult(struct finder *finder, struct error *error)
{
	int rc = discovery_open(&finder->admin, finder->host->follows_changes, error);

	if (!rc && finder->admin.options->security.concat && !finder->admin.authenticated &&
	    !finder->attempted)
		host_log(finder->host, LOG_WARNING,
			 "%s: discovery does not authenticate, so its log comes without TLS",
			 address_name(&finder->admin.target.address).string);
	if (!rc)
		rc = follow_log(finder, error);
	admin_close(&finder->admin);
	return rc;
}

static void run(void *argument)
{
	struct finder *finder = argument;
	struct host *host = finder->host;
	struct link *link = &finder->admin.queue.link;
	uint64_t give_up_at = NEVER;
	uint64_t pause = 0;
	struct error error;

	while (consult(finder, &error) && !link->cancelled) {
		uint64_t now = loop_now(host->loop);

		if (!finder->error.code) {
			give_up_at = time_after(now, host->options.ctrl_loss);
			pause = 0;
			if (host->settled)
				host_log(host, LOG_NOTICE, "discovery at %s", error.text);
		}
		finder->error = error;
		mark_attempted(finder);
		if (!host->follows_changes || now >= give_up_at)
			break;
		pause = host_backoff(host, pause);
		while (!link->cancelled && fiber_wait(&link->changed, now + pause))
			continue;
	}
	mark_attempted(finder);
	host_fiber_ended(host);
}

int finder_add(struct host *host, const struct target *target, const struct finder *referrer,
	       bool adds_subsystems, struct error *error)
{
	struct finder *finder;

	list_for_each(known, &host->finders, struct finder, link) {
		if (address_equal(&known->admin.target.address, &target->address) &&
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
	list_append(&host->finders, &finder->link);
	host->finder_count++;
	return 0;
}
