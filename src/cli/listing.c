#include "cli/listing.h"

#include <inttypes.h>
#include <stdio.h>

#include "cli/table.h"
#include "util/text.h"

static void add_blocks(struct table *table, const json_object *ns)
{
	uint64_t metadata = json_number_at(ns, "metadata_size");

	if (metadata)
		table_add(table, "%" PRIu64 "+%" PRIu64 " B blocks",
			  json_number_at(ns, "block_size"), metadata);
	else
		table_add(table, "%" PRIu64 " B blocks", json_number_at(ns, "block_size"));
}

static struct text remarks_on(const json_object *ns)
{
	const json_object *protection = json_object_object_get(ns, "protection");
	uint64_t zone_size = json_number_at(ns, "zone_size");
	struct text text = { 0 };
	char *end = text.string;

	if (*json_string_at(ns, "reason")) {
		snprintf(end, sizeof(text.string), "  (no file: %s)", json_string_at(ns, "reason"));
		return text;
	}
	if (protection)
		end += sprintf(end, "  (protection type %s, %s-bit guard, %s)",
			       json_string_at(protection, "type"),
			       json_string_at(protection, "guard_bits"),
			       json_string_at(protection, "position"));
	if (zone_size)
		end += sprintf(end, "  (zones of %.32s)", text_size(zone_size).string);
	if (json_number_at(ns, "read_only"))
		sprintf(end, "  (read-only)");
	return text;
}

static void add_partition(struct table *table, const json_object *partition)
{
	const char *label = json_string_at(partition, "label");

	table_add(table, "%s", json_string_at(partition, "name"));
	table_add(table, "%s", text_size(json_number_at(partition, "size")).string);
	table_add(table, "%s", json_string_at(partition, "content"));
	if (*json_string_at(partition, "reason"))
		table_add(table, "(no file: %s)", json_string_at(partition, "reason"));
	else
		table_add(table, "%s", *label ? label : json_string_at(partition, "partlabel"));
}

void print_namespaces(const json_object *report)
{
	struct table table = { .alignment = "lrrl" };

	json_for_each(ns, report, "namespaces") {
		table_add(&table, "%s", json_string_at(ns, "name"));
		table_add(&table, "%s", text_size(json_number_at(ns, "size")).string);
		add_blocks(&table, ns);
		table_add(&table, "%s%s", json_string_at(ns, "subnqn"), remarks_on(ns).string);
		json_for_each(partition, ns, "partitions")
			add_partition(&table, partition);
	}
	table_print(&table);
}
