/* What a host knows, as JSON. These members are a promise to scripts: add, never change. */
#pragma once

#include "host/host.h"
#include "report/json.h"

struct mount_facts {
	const char *path;
	pid_t pid; /* whose signal ends the mount */
	uint64_t restarts;
};

/* On the control thread. Returns NULL without memory. */
json_object *report_status(struct host *host, const struct mount_facts *mount);

/* From another thread: {"namespaces": [...]}, or NULL without memory. */
json_object *report_namespaces(struct host *host);
