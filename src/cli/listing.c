#include "cli/listing.h"

#include <inttypes.h>

#include "cli/table.h"
#include "util/text.h"

void print_namespaces(const json_object *report)
{
	struct table table = { .alignment = "lrrl" };

	json_for_each(ns, report, "namespaces") {
		const char *reason = json_string_at(ns, "reason");

		table_add(&table, "%s", json_string_at(ns, "name"));
		table_add(&table, "%s", text_size(json_number_at(ns, "size")).string);
		table_add(&table, "%" PRIu64 " B blocks", json_number_at(ns, "block_size"));
		if (*reason)
			table_add(&table, "%s  (no file: %s)", json_string_at(ns, "subnqn"),
				  reason);
		else
			table_add(&table, "%s%s", json_string_at(ns, "subnqn"),
				  json_number_at(ns, "read_only") ? "  (read-only)" : "");
	}
	table_print(&table);
}
