/* A partition table as JSON. These members are a promise too. */
#pragma once

#include "partitions/table.h"
#include "report/json.h"

/* Adds it to that namespace of report_namespaces()'s @listing. Without a @table, @error says why.
 */
void report_partitions(json_object *listing, const struct ns *ns,
		       const struct partition_table *table, const struct error *error);
