/* Which services and paths to examine, and what only all of them together can show. */
#include "cli/doctor/doctor.h"

#include <stdio.h>
#include <stdlib.h>

#include "cli/session.h"
#include "cli/targets.h"
#include "host/admin.h"

#define MAX_VISITS 256
#define MAX_NAMES_SHOWN 8

struct visit {
	struct target target;
	int result;
};

/* Discovery services and paths, each once. It grows while it is walked. */
struct agenda {
	struct visit visits[MAX_VISITS];
	size_t count;
};

static int discover(struct diagnosis *diagnosis, const struct target *target,
		    struct inquiry *inquiry)
{
	struct options options = diagnosis->arguments->host;
	struct error ignored;
	struct host *host;
	int rc;

	*inquiry = (struct inquiry){ .target = { .address = target->address,
						 .cntlid = CNTLID_DYNAMIC } };
	steps_begin(&options.connection);
	rc = session_create_quiet(diagnosis->arguments, &options, &host, &inquiry->error);
	if (rc)
		return rc;
	rc = host_discover(host, inquiry);
	host_close(host, 0, &ignored);
	host_destroy(host);
	return rc;
}

static bool add_visit(struct agenda *agenda, const struct target *target)
{
	for (size_t i = 0; i < agenda->count; i++) {
		const struct target *known = &agenda->visits[i].target;

		if (address_equal(&known->address, &target->address) &&
		    known->cntlid == target->cntlid && strcmp(known->subnqn, target->subnqn) == 0)
			return true;
	}
	if (agenda->count == MAX_VISITS)
		return false;
	agenda->visits[agenda->count++].target = *target;
	return true;
}

static void add_entries(struct diagnosis *diagnosis, struct agenda *agenda,
			const struct inquiry *inquiry)
{
	size_t usable = 0;

	for (size_t i = 0; i < discovery_log_count(inquiry->log); i++) {
		const struct discovery_entry *entry = &inquiry->log->entries[i];
		struct target target;
		struct error error;

		if (entry->subtype != SUBTYPE_NVM && entry->subtype != SUBTYPE_REFERRAL)
			continue;
		if (host_check_transport(entry->trtype, &error) ||
		    target_from_entry(entry, &inquiry->endpoint, &target, &error)) {
			diagnosis_add(diagnosis, VERDICT_NOTE, "entry", UNTIMED,
				      "number %zu is skipped: %s", i, error.text);
			continue;
		}
		if (entry->subtype == SUBTYPE_REFERRAL)
			*target.subnqn = '\0';
		usable++;
		if (!add_visit(agenda, &target)) {
			diagnosis_add(diagnosis, VERDICT_NOTE, "entry", UNTIMED,
				      "only the first %d are examined", MAX_VISITS);
			break;
		}
	}
	if (!usable)
		diagnosis_add(
			diagnosis, VERDICT_FAILED, "entries", UNTIMED,
			"the target lists no subsystem for host %s; check that one is published "
			"on this port and allows this host",
			diagnosis->arguments->host.hostnqn);
}

static void examine_service(struct diagnosis *diagnosis, struct agenda *agenda,
			    struct target *target, bool advertised)
{
	struct inquiry inquiry;
	int rc = discover(diagnosis, target, &inquiry);

	if (rc && advertised)
		steps_blame_advertiser(&inquiry.error);

	target->address = inquiry.target.address;
	diagnosis_section(diagnosis, "Discovery at %s", address_name(&target->address).string);
	steps_report(diagnosis, rc ? inquiry.error.text : NULL);
	if (!rc)
		add_entries(diagnosis, agenda, &inquiry);
	free(inquiry.log);
}

static void show_subsystems(struct diagnosis *diagnosis, const struct target *target)
{
	struct inquiry inquiry;
	size_t shown = 0;

	if (discover(diagnosis, target, &inquiry))
		return;
	for (size_t i = 0; i < discovery_log_count(inquiry.log) && shown < MAX_NAMES_SHOWN; i++) {
		struct entry_strings strings;

		if (inquiry.log->entries[i].subtype != SUBTYPE_NVM)
			continue;
		parse_entry_strings(&inquiry.log->entries[i], &strings);
		diagnosis_add(diagnosis, VERDICT_NOTE, "it does have", UNTIMED, "%s",
			      text_escape(strings.subnqn).string);
		shown++;
	}
	free(inquiry.log);
}

/* Reports a subsystem at its first inaccessible path, unless another path of it works. */
static void check_accessible(struct diagnosis *diagnosis, const struct agenda *agenda, size_t index)
{
	const char *subnqn = agenda->visits[index].target.subnqn;

	for (size_t i = 0; i < agenda->count; i++) {
		const struct visit *other = &agenda->visits[i];

		if (strcmp(other->target.subnqn, subnqn) == 0 &&
		    (!other->result || (other->result == -EHOSTDOWN && i < index)))
			return;
	}
	diagnosis_section(diagnosis, "%s", text_escape(subnqn).string);
	diagnosis_add(
		diagnosis, VERDICT_FAILED, "ANA", UNTIMED,
		"every path that we reached is inaccessible; make one optimized on the target, "
		"or connect to its other port");
}

static void examine_all(struct diagnosis *diagnosis, struct agenda *agenda)
{
	size_t named = agenda->count;

	for (size_t i = 0; i < agenda->count; i++) {
		struct visit *visit = &agenda->visits[i];

		if (!*visit->target.subnqn) {
			examine_service(diagnosis, agenda, &visit->target, i >= named);
			continue;
		}
		visit->result = examine_path(diagnosis, &visit->target, i >= named);
		if (visit->result == -ENOENT && steps_latest() == STEP_CONNECT)
			show_subsystems(diagnosis, &visit->target);
	}
	for (size_t i = 0; i < agenda->count; i++) {
		if (agenda->visits[i].result == -EHOSTDOWN)
			check_accessible(diagnosis, agenda, i);
	}
}

static int run(struct arguments *arguments)
{
	static struct agenda agenda;
	struct diagnosis diagnosis = { .arguments = arguments };
	struct target *targets = NULL;
	size_t count = 0;
	int status = arguments->operand_count || arguments->parts.traddr
			     ? parse_targets(arguments, arguments->operand_count, &targets, &count)
			     : 0;

	if (status)
		return status;
	for (size_t i = 0; i < count; i++)
		add_visit(&agenda, &targets[i]);
	free(targets);
	diagnosis.report = json_object_new_object();
	json_add_array(diagnosis.report, "sections");
	examine_machine(&diagnosis, count == 0);
	if (!diagnosis.failed)
		examine_all(&diagnosis, &agenda);
	json_add_bool(diagnosis.report, "healthy", !diagnosis.failed);
	if (arguments->json)
		json_print(diagnosis.report);
	else
		puts(diagnosis.failed ? "\nSomething is wrong: see FAIL above." : "\nAll is well.");
	json_object_put(diagnosis.report);
	return diagnosis.failed;
}

const struct cli_command doctor_command = {
	.name = "doctor",
	.operands = "[TARGET]...",
	.summary = "Find out why a target, or this machine, does not work",
	.example = "192.0.2.10",
	.max_operands = MAX_VISITS - 1,
	.connects = true,
	.reports = true,
	.run = run,
};
