#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "cli/announced.h"
#include "cli/session.h"
#include "cli/table.h"
#include "cli/targets.h"
#include "host/admin.h"
#include "report/json.h"
#include "report/log.h"

struct discover_arguments {
	struct arguments common;
	bool mdns;
	uint64_t mdns_time;
};

#define DEFAULT_MDNS_TIME (2 * SECOND)

static const struct option_spec options[] = {
	{ "mdns", 0, NULL, "list the services that announce themselves", parse_switch,
	  offsetof(struct discover_arguments, mdns) },
	{ "mdns-time", 0, "SECONDS", "how long to listen for them (2)", parse_seconds,
	  offsetof(struct discover_arguments, mdns_time) },
	{ 0 },
};

static void add_record(json_object *records, const struct discovery_entry *entry)
{
	json_object *record = json_append_object(records);
	struct entry_strings strings;

	parse_entry_strings(entry, &strings);
	json_add_string(record, "trtype", trtype_name(entry->trtype));
	json_add_string(record, "adrfam", adrfam_name(entry->adrfam));
	json_add_string(record, "subtype", subtype_name(entry->subtype));
	json_add_string(record, "treq", treq_name(entry->treq));
	json_add_number(record, "portid", le16toh(entry->portid));
	json_add_text(record, "trsvcid", strings.trsvcid);
	json_add_text(record, "subnqn", strings.subnqn);
	json_add_text(record, "traddr", strings.traddr);
	json_add_string(record, "eflags", eflags_name(le16toh(entry->eflags)));
	if (entry->trtype == TRTYPE_TCP)
		json_add_string(record, "sectype", sectype_name(entry->tsas.tcp.sectype));
	if (entry->trtype == TRTYPE_RDMA) {
		json_add_string(record, "rdma_prtype", prtype_name(entry->tsas.rdma.prtype));
		json_add_string(record, "rdma_qptype", qptype_name(entry->tsas.rdma.qptype));
		json_add_string(record, "rdma_cms", cms_name(entry->tsas.rdma.cms));
		json_add_number(record, "rdma_pkey", le16toh(entry->tsas.rdma.pkey));
	}
}

static void print_entries(const struct discovery_log *log)
{
	static const char *const kinds[] = { "unknown", "referral", "subsystem", "discovery" };
	struct table table = { .alignment = "lll" };

	for (size_t i = 0; i < discovery_log_count(log); i++) {
		const struct discovery_entry *entry = &log->entries[i];
		struct address address = { .trtype = entry->trtype };
		struct entry_strings strings;

		parse_entry_strings(entry, &strings);
		text_copy(address.host, sizeof(address.host), strings.traddr);
		text_copy(address.service, sizeof(address.service), strings.trsvcid);
		table_add(&table, "%s",
			  kinds[entry->subtype < ARRAY_SIZE(kinds) ? entry->subtype : 0]);
		table_add(&table, "%s", address_uri(&address).string);
		table_add(&table, "%s%s", text_escape(strings.subnqn).string,
			  (entry->treq & TREQ_SECURE_MASK) == TREQ_SECURE_REQUIRED ? "  (needs TLS)"
										   : "");
	}
	table_print(&table);
}

static void print_log(const struct discovery_log *log, bool as_json)
{
	json_object *report;
	json_object *records;

	if (!as_json) {
		print_entries(log);
		if (!discovery_log_count(log))
			log_line(LOG_WARNING, "the discovery log is empty for this host");
		return;
	}
	report = json_object_new_object();
	json_add_number(report, "genctr", le64toh(log->header.genctr));
	records = json_add_array(report, "records");
	for (size_t i = 0; i < discovery_log_count(log); i++)
		add_record(records, &log->entries[i]);
	json_print(report);
	json_object_put(report);
}

static int show_log(struct arguments *arguments)
{
	struct inquiry inquiry = { 0 };
	struct target *targets;
	struct host *host;
	size_t count;
	int status = parse_targets(arguments, arguments->operand_count, &targets, &count);

	if (status)
		return status;
	inquiry.target = targets[0];
	free(targets);
	/* A subsystem's URI will do too. With -n it names a discovery subsystem, as to nvme-cli. */
	if (!arguments->parts.nqn)
		*inquiry.target.subnqn = '\0';
	status = session_create(arguments, &host);
	if (status)
		return status;
	if (host_discover(host, &inquiry))
		status = fail(&inquiry.error);
	else
		print_log(inquiry.log, arguments->json);
	free(inquiry.log);
	return session_end(host, status);
}

static int run(struct arguments *arguments)
{
	const struct discover_arguments *own =
		container_of(arguments, struct discover_arguments, common);

	if (own->mdns)
		return list_announced(arguments,
				      own->mdns_time ? own->mdns_time : DEFAULT_MDNS_TIME);
	return own->mdns_time ? usage_error(arguments->command, "--mdns-time needs --mdns")
			      : show_log(arguments);
}

const struct cli_command discover_command = {
	.name = "discover",
	.operands = "TARGET|--mdns",
	.summary = "Show a target's discovery log",
	.example = "192.0.2.10",
	.max_operands = 1,
	.connects = true,
	.reports = true,
	.options = options,
	.arguments_size = sizeof(struct discover_arguments),
	.run = run,
};
