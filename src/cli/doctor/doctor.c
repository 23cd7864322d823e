/* Which services and paths to examine, and what only all of them together can show. */
#include "cli/doctor/doctor.h"

#include <stdio.h>
#include <stdlib.h>

#include "cli/session.h"
#include "host/subsystem.h"

#define MAX_STOPS 256
#define MAX_NAMES_SHOWN 8

struct stop {
	struct target target;
	int result;
};

/* Discovery services and paths, each once. It grows while it is walked. */
struct round {
	struct stop stops[MAX_STOPS];
	size_t count;
};

static int discover(struct chart *chart, const struct target *target, struct inquiry *inquiry)
{
	struct options options = chart->arguments->host;
	struct error ignored;
	struct host *host;
	int rc;

	*inquiry = (struct inquiry){ .admin.target = { .address = target->address,
						       .cntlid = CNTLID_DYNAMIC } };
	climb_begin(&options.link);
	rc = host_create(&options, session_quiet_logger, chart->arguments, &host, &inquiry->error);
	if (rc)
		return rc;
	rc = session_discover(host, inquiry);
	host_close(host, 0, &ignored);
	host_destroy(host);
	return rc;
}

static bool add_stop(struct round *round, const struct target *target)
{
	for (size_t i = 0; i < round->count; i++) {
		const struct target *known = &round->stops[i].target;

		if (address_equal(&known->address, &target->address) &&
		    known->cntlid == target->cntlid && strcmp(known->subnqn, target->subnqn) == 0)
			return true;
	}
	if (round->count == MAX_STOPS)
		return false;
	round->stops[round->count++].target = *target;
	return true;
}

static void add_entries(struct chart *chart, struct round *round, const struct inquiry *inquiry)
{
	size_t usable = 0;

	for (size_t i = 0; i < discovery_log_count(inquiry->log); i++) {
		const struct discovery_entry *entry = &inquiry->log->entries[i];
		const struct transport *transport;
		struct target target;
		struct error error;

		if (entry->subtype != SUBTYPE_NVM && entry->subtype != SUBTYPE_REFERRAL)
			continue;
		if (transport_find(entry->trtype, &transport, &error) ||
		    target_from_entry(entry, &inquiry->admin.queue.link.config.endpoint, &target,
				      &error)) {
			chart_add(chart, MARK_NOTE, "entry", UNTIMED, "number %zu is skipped: %s",
				  i, error.text);
			continue;
		}
		if (entry->subtype == SUBTYPE_REFERRAL)
			*target.subnqn = '\0';
		usable++;
		if (!add_stop(round, &target)) {
			chart_add(chart, MARK_NOTE, "entry", UNTIMED,
				  "only the first %d are examined", MAX_STOPS);
			break;
		}
	}
	if (!usable)
		chart_add(chart, MARK_FAILED, "entries", UNTIMED,
			  "the target lists no subsystem for host %s; check that one is published "
			  "on this port and allows this host",
			  chart->arguments->host.hostnqn);
}

static void examine_service(struct chart *chart, struct round *round, struct target *target,
			    bool advertised)
{
	struct inquiry inquiry;
	int rc = discover(chart, target, &inquiry);

	if (rc && advertised)
		climb_blame_advertiser(&inquiry.error);

	target->address = inquiry.admin.target.address;
	chart_section(chart, "Discovery at %s", address_name(&target->address).string);
	climb_chart(chart, rc ? inquiry.error.text : NULL);
	if (!rc)
		add_entries(chart, round, &inquiry);
	free(inquiry.log);
}

static void show_subsystems(struct chart *chart, const struct target *target)
{
	struct inquiry inquiry;
	size_t shown = 0;

	if (discover(chart, target, &inquiry))
		return;
	for (size_t i = 0; i < discovery_log_count(inquiry.log) && shown < MAX_NAMES_SHOWN; i++) {
		struct entry_strings strings;

		if (inquiry.log->entries[i].subtype != SUBTYPE_NVM)
			continue;
		parse_entry_strings(&inquiry.log->entries[i], &strings);
		chart_add(chart, MARK_NOTE, "it does have", UNTIMED, "%s",
			  text_escape(strings.subnqn).string);
		shown++;
	}
	free(inquiry.log);
}

/* Reports a subsystem at its first inaccessible path, unless another path of it works. */
static void check_accessible(struct chart *chart, const struct round *round, size_t index)
{
	const char *subnqn = round->stops[index].target.subnqn;

	for (size_t i = 0; i < round->count; i++) {
		const struct stop *other = &round->stops[i];

		if (strcmp(other->target.subnqn, subnqn) == 0 &&
		    (!other->result || (other->result == -EHOSTDOWN && i < index)))
			return;
	}
	chart_section(chart, "%s", text_escape(subnqn).string);
	chart_add(chart, MARK_FAILED, "ANA", UNTIMED,
		  "every path that we reached is inaccessible; make one optimized on the target, "
		  "or connect to its other port");
}

static void examine_all(struct chart *chart, struct round *round)
{
	size_t named = round->count;

	for (size_t i = 0; i < round->count; i++) {
		struct stop *stop = &round->stops[i];

		if (!*stop->target.subnqn) {
			examine_service(chart, round, &stop->target, i >= named);
			continue;
		}
		stop->result = examine_path(chart, &stop->target, i >= named);
		if (stop->result == -ENOENT && climb_step() == STEP_CONNECT)
			show_subsystems(chart, &stop->target);
	}
	for (size_t i = 0; i < round->count; i++) {
		if (round->stops[i].result == -EHOSTDOWN)
			check_accessible(chart, round, i);
	}
}

static int run(struct arguments *arguments)
{
	static struct round round;
	struct chart chart = { .arguments = arguments };
	struct target *targets = NULL;
	size_t count = 0;
	int status = arguments->operand_count || arguments->parts.traddr
			     ? parse_targets(arguments, arguments->operand_count, &targets, &count)
			     : 0;

	if (status)
		return status;
	for (size_t i = 0; i < count; i++)
		add_stop(&round, &targets[i]);
	free(targets);
	chart.report = json_object_new_object();
	json_add_array(chart.report, "sections");
	examine_machine(&chart, count == 0);
	if (!chart.failed)
		examine_all(&chart, &round);
	json_add_bool(chart.report, "healthy", !chart.failed);
	if (arguments->json)
		json_print(chart.report);
	else
		puts(chart.failed ? "\nSomething is wrong: see FAIL above." : "\nAll is well.");
	json_object_put(chart.report);
	return chart.failed;
}

const struct cli_command doctor_command = {
	.name = "doctor",
	.operands = "[TARGET]...",
	.summary = "Find out why a target, or this machine, does not work",
	.example = "192.0.2.10",
	.max_operands = MAX_STOPS - 1,
	.connects = true,
	.reports = true,
	.run = run,
};
