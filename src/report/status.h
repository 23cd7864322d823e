/* What a host knows, as JSON. These members are a promise to scripts: add, never change. */
#pragma once

#include "host/host.h"
#include "report/json.h"

/* On the control thread. Returns NULL without memory. */
json_object *report_status(struct host *host, const char *mountpoint);

/* From another thread: {"namespaces": [...]}, or NULL without memory. */
json_object *report_namespaces(struct host *host);
