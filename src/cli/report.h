/* What a host knows, as JSON. These members are a promise to scripts: add, never change. */
#pragma once

#include "cli/output.h"
#include "host/host.h"

/* On the control thread. Returns NULL without memory. */
json_object *report_status(struct host *host, const char *mountpoint);

/* From another thread: {"namespaces": [...]}, or NULL without memory. */
json_object *report_namespaces(struct host *host);

/* One line for each namespace of such a report. */
void print_namespaces(const json_object *report);
