#include "report/partitions.h"

#include <stdio.h>

static void add_text_or_null(json_object *object, const char *key, const char *raw)
{
	if (*raw)
		json_add_text(object, key, raw);
	else
		json_object_object_add(object, key, NULL);
}

static void add_partition(json_object *object, const char *ns_name,
			  const struct partition *partition)
{
	static const char *const keys[PARTITION_IDS] = { [ID_PARTUUID] = "partuuid",
							 [ID_PARTLABEL] = "partlabel",
							 [ID_LABEL] = "label",
							 [ID_UUID] = "uuid" };
	char name[64];

	snprintf(name, sizeof(name), "%.32sp%u", ns_name, partition->number);
	json_add_string(object, "name", name);
	json_add_number(object, "number", partition->number);
	json_add_number(object, "start", partition->start);
	json_add_number(object, "size", partition->size);
	add_text_or_null(object, "content", partition->content);
	for (size_t i = 0; i < PARTITION_IDS; i++)
		add_text_or_null(object, keys[i], partition->ids[i]);
	json_add_bool(object, "usable", !partition->unusable);
	if (partition->unusable)
		json_add_string(object, "reason", partition->unusable);
}

void report_partitions(json_object *listing, const struct ns *ns,
		       const struct partition_table *table, const struct error *error)
{
	struct text name = host_ns_name(ns);

	json_for_each(object, listing, "namespaces") {
		json_object *array;

		if (strcmp(json_string_at(object, "name"), name.string) != 0)
			continue;
		add_text_or_null(object, "partition_table", table ? table->kind : "");
		if (!table || *table->warning)
			json_add_string(object, "partition_warning",
					table ? table->warning : error->text);
		array = json_add_array(object, "partitions");
		for (unsigned i = 0; table && i < table->count; i++)
			add_partition(json_append_object(array), name.string, &table->list[i]);
	}
}
