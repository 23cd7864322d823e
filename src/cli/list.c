#include <limits.h>
#include <stdlib.h>

#include "cli/listing.h"
#include "cli/session.h"
#include "report/log.h"
#include "report/partitions.h"
#include "report/status.h"

struct list_arguments {
	struct arguments common;
	bool partitions;
};

static const struct option_spec options[] = {
	{ "partitions", 0, NULL, "read their partition tables too", parse_switch,
	  offsetof(struct list_arguments, partitions) },
	{ 0 },
};

static int add_table(json_object *report, struct ns *ns)
{
	struct partition_table *table;
	struct error error;
	int status = partition_table_read(ns, NULL, &table, &error) ? fail(&error) : 0;

	report_partitions(report, ns, table, &error);
	if (table && *table->warning)
		log_line(LOG_WARNING, "%s: %s", host_ns_name(ns).string, table->warning);
	free(table);
	return status;
}

static int add_tables(json_object *report, struct host *host)
{
	struct host_snapshot *snapshot = host_snapshot(host);
	int status = 0;

	if (!snapshot)
		return fail_for_memory();
	for (unsigned i = 0; i < snapshot->subsystem_count; i++) {
		const struct subsystem_snapshot *subsystem = &snapshot->subsystems[i];

		for (size_t k = 0; k < subsystem->namespace_count; k++) {
			if (!subsystem->namespaces[k].unusable)
				status |= add_table(report, subsystem->namespaces[k].ns);
		}
	}
	host_snapshot_free(snapshot);
	return status;
}

static int run(struct arguments *arguments)
{
	json_object *report;
	struct host *host;
	int status = session_connect(arguments, arguments->operand_count, &host);

	if (status)
		return status;
	report = report_namespaces(host);
	if (!report)
		return session_end(host, fail_for_memory());
	if (container_of(arguments, struct list_arguments, common)->partitions)
		status = add_tables(report, host);
	if (arguments->json)
		json_print(report);
	else if (json_item_at(report, "namespaces", 0))
		print_namespaces(report);
	else
		log_line(LOG_WARNING, "the target has no namespaces for this host");
	json_object_put(report);
	return session_end(host, status);
}

const struct cli_command list_command = {
	.name = "list",
	.operands = "[TARGET]...",
	.summary = "List the namespaces that a mount would show",
	.example = "192.0.2.10",
	.max_operands = INT_MAX,
	.connects = true,
	.connects_all = true,
	.reports = true,
	.options = options,
	.arguments_size = sizeof(struct list_arguments),
	.run = run,
};
