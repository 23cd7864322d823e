/* The public API's hosts and namespaces. */
#include <stdlib.h>

#include "api/api.h"

__thread struct error api_error;

struct nvmefuse_host {
	struct options options;
	struct target *targets;
	size_t target_count;
	struct host *host;
	bool closed;

	nvmefuse_event_fn *on_event;
	void *event_context;
	nvmefuse_log_fn *on_log;
	void *log_context;
};

struct nvmefuse_host *nvmefuse_new(void)
{
	struct nvmefuse_host *host = calloc(1, sizeof(*host));

	if (host)
		options_init(&host->options);
	return host;
}

void nvmefuse_free(struct nvmefuse_host *host)
{
	if (!host)
		return;
	nvmefuse_close(host);
	if (host->host)
		host_destroy(host->host);
	free(host->targets);
	keyring_clear(&host->options.security.keys);
	free(host);
}

const char *nvmefuse_error(void)
{
	return api_error.text;
}

static int check_unconnected(const struct nvmefuse_host *host)
{
	return host->host ? error_set(&api_error, -EISCONN, "the host has already been connected")
			  : 0;
}

int nvmefuse_set_option(struct nvmefuse_host *host, const char *name, const char *value)
{
	const struct option_spec *option = option_find(host_options, name);
	int rc = check_unconnected(host);

	if (rc)
		return rc;
	if (!option)
		return error_set(&api_error, -EINVAL, "there is no option \"%s\"",
				 text_escape(name).string);
	return option_apply(option, &host->options, value, &api_error);
}

int nvmefuse_add_target(struct nvmefuse_host *host, const char *target)
{
	struct target *grown;
	int rc = check_unconnected(host);

	if (rc)
		return rc;
	grown = reallocarray(host->targets, host->target_count + 1, sizeof(*grown));
	if (!grown)
		return error_no_memory(&api_error);
	host->targets = grown;
	rc = target_parse(target, &grown[host->target_count], &api_error);
	if (!rc)
		host->target_count++;
	return rc;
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

int nvmefuse_connect(struct nvmefuse_host *host)
{
	struct host_setup setup = { .world = &real_world,
				    .options = &host->options,
				    .follows_changes = true,
				    .logger = host->on_log,
				    .logger_context = host->log_context };
	struct error ignored;
	int rc = check_unconnected(host);

	if (!rc && !host->target_count)
		rc = error_set(&api_error, -EINVAL, "no target has been added");
	if (!rc)
		rc = host_create(&setup, &host->host, &api_error);
	if (rc)
		return rc;
	rc = host_connect(host->host, host->targets, host->target_count, &api_error);
	if (rc) {
		host_close(host->host, 0, &ignored);
		host_destroy(host->host);
		host->host = NULL;
	} else if (host->on_event) {
		host_watch(host->host, pass_event, host);
	}
	return rc;
}

int nvmefuse_close(struct nvmefuse_host *host)
{
	if (!host->host || host->closed)
		return 0;
	host->closed = true;
	return host_close(host->host, host->options.io_timeout, &api_error);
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

const char *nvmefuse_subnqn(const struct nvmefuse_namespace *ns)
{
	return host_ns_facts(from_public(ns)).escaped_subnqn;
}

uint32_t nvmefuse_nsid(const struct nvmefuse_namespace *ns)
{
	return host_ns_facts(from_public(ns)).nsid;
}

uint64_t nvmefuse_size(const struct nvmefuse_namespace *ns)
{
	return host_ns_size(from_public(ns));
}

uint32_t nvmefuse_block_size(const struct nvmefuse_namespace *ns)
{
	return host_ns_facts(from_public(ns)).identity->block_size;
}
