/* What the files behind the public header share. */
#pragma once

#include <nvmefuse/nvmefuse.h>

#include "config/setup.h"
#include "host/io.h"

/* What a host owns of the text that it was given. */
struct saved_text {
	struct saved_text *next;
	char string[];
};

struct nvmefuse_host {
	struct options options;
	struct target_parts parts;
	const char *trace_file;
	const char **named; /* its TARGETs */
	size_t named_count;
	struct setup setup; /* or those of the configuration */
	struct saved_text *texts;

	struct host *host;
	bool closed;

	nvmefuse_event_fn *on_event;
	void *event_context;
	nvmefuse_log_fn *on_log;
	void *log_context;
	nvmefuse_give_up_fn *on_wait;
	void *wait_context;
};

/* What nvmefuse_error() shows. */
extern __thread struct error api_error;

/* settings.c. The targets are for the caller to free. */
int api_check_unconnected(const struct nvmefuse_host *host);
int api_targets(struct nvmefuse_host *host, struct target **targets, size_t *count);
int api_open_trace(struct nvmefuse_host *host);
void api_clear_settings(struct nvmefuse_host *host);

static inline struct ns *from_public(const struct nvmefuse_namespace *ns)
{
	return (struct ns *)ns;
}

static inline struct nvmefuse_namespace *to_public(struct ns *ns)
{
	return (struct nvmefuse_namespace *)ns;
}
