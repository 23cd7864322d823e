#include <limits.h>

#include "cli/listing.h"
#include "cli/session.h"
#include "report/log.h"
#include "report/status.h"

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
	if (arguments->json)
		json_print(report);
	else if (json_item_at(report, "namespaces", 0))
		print_namespaces(report);
	else
		log_line(LOG_WARNING, "the target has no namespaces for this host");
	json_object_put(report);
	return session_end(host, 0);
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
	.run = run,
};
