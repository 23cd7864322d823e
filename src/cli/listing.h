/* Namespaces, as list and mount show them. */
#pragma once

#include "report/json.h"

/* One line for each namespace of a report_namespaces(). */
void print_namespaces(const json_object *report);
