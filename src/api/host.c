/* The public API's hosts. */
#include <stdlib.h>

#include "api/api.h"
#include "trace/trace.h"

__thread struct error api_error;

struct nvmefuse_host *nvmefuse_new(void)
{
	struct nvmefuse_host *host = calloc(1, sizeof(*host));

	if (!host)
		return NULL;
	options_init(&host->options);
	setup_init(&host->setup);
	return host;
}

void nvmefuse_free(struct nvmefuse_host *host)
{
	if (!host)
		return;
	nvmefuse_close(host);
	if (host->host)
		host_destroy(host->host);
	api_clear_settings(host);
	free(host);
}

const char *nvmefuse_error(void)
{
	return api_error.text;
}

void nvmefuse_on_event(struct nvmefuse_host *host, nvmefuse_event_fn *callback, void *context)
{
	host->on_event = callback;
	host->event_context = context;
}

void nvmefuse_on_log(struct nvmefuse_host *host, nvmefuse_log_fn *callback, void *context)
{
	host->on_log = callback;
	host->log_context = context;
}

void nvmefuse_on_wait(struct nvmefuse_host *host, nvmefuse_give_up_fn *callback, void *context)
{
	host->on_wait = callback;
	host->wait_context = context;
}

static int pass_event(void *context, struct ns *ns, enum ns_event event)
{
	static const enum nvmefuse_event events[] = {
		[NS_ADDED] = NVMEFUSE_EVENT_ADDED,
		[NS_CHANGED] = NVMEFUSE_EVENT_CHANGED,
		[NS_REMOVED] = NVMEFUSE_EVENT_REMOVED,
	};
	const struct nvmefuse_host *host = context;

	host->on_event(host->event_context, events[event], to_public(ns));
	return 0;
}

/* Once no connection is left. Returns @rc, or else any failure to write the trace. */
static int end_trace(struct nvmefuse_host *host, int rc)
{
	struct trace *trace = host->options.connection.trace;
	struct error error;

	host->options.connection.trace = NULL;
	if (!trace || !trace_close(trace, &error) || rc)
		return rc;
	api_error = error;
	return error.code;
}

static int connect_to(struct nvmefuse_host *host, const struct target *targets, size_t count)
{
	struct host_setup setup = { .world = &real_world,
				    .options = &host->options,
				    .follows_changes = true,
				    .owner = host,
				    .logger = host->on_log,
				    .logger_context = host->log_context };
	struct error ignored;
	int rc = host_create(&setup, &host->host, &api_error);

	if (rc)
		return rc;
	rc = host_connect(host->host, targets, count, &api_error);
	if (rc) {
		host_close(host->host, 0, &ignored);
		host_destroy(host->host);
		host->host = NULL;
	} else if (host->on_event) {
		host_watch(host->host, pass_event, host);
	}
	return rc;
}

int nvmefuse_connect(struct nvmefuse_host *host)
{
	struct target *targets;
	size_t count;
	int rc = api_check_unconnected(host);

	if (!rc)
		rc = api_targets(host, &targets, &count);
	if (rc)
		return rc;
	rc = api_open_trace(host);
	if (!rc)
		rc = connect_to(host, targets, count);
	free(targets);
	return rc;
}

int nvmefuse_close(struct nvmefuse_host *host)
{
	int rc = 0;

	if (host->host && !host->closed) {
		host->closed = true;
		rc = host_close(host->host, host->options.io_timeout, &api_error);
	}
	return end_trace(host, rc);
}

struct listing {
	struct nvmefuse_namespace **list;
	size_t capacity;
	size_t count;
};

static void add_to_listing(void *context, struct ns *ns)
{
	struct listing *listing = context;

	if (listing->count < listing->capacity)
		listing->list[listing->count] = to_public(ns);
	listing->count++;
}

size_t nvmefuse_list(struct nvmefuse_host *host, struct nvmefuse_namespace **list, size_t capacity)
{
	struct listing listing = { list, capacity };

	if (host->host)
		host_list(host->host, add_to_listing, &listing);
	return listing.count;
}
