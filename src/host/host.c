/* A host's life, apart from connecting (connect.c) and closing (close.c). */
#include <stdlib.h>

#include "host/internal.h"
#include "options/identity.h"
#include "options/security.h"

int host_create(const struct host_setup *setup, struct host **created, struct error *error)
{
	struct host *host = calloc(1, sizeof(*host));
	const char *exposed = setup->options->security.keys.exposed_file;
	int rc;

	if (!host)
		return error_no_memory(error);
	rc = identity_fill_in(setup->options, &host->identity_origin, error);
	if (!rc)
		rc = security_prepare(setup->options, error);
	host->runtime = (struct runtime){ .world = setup->world,
					  .options = *setup->options,
					  .kept = setup->kept,
					  .logger = setup->logger,
					  .logger_context = setup->logger_context };
	host->owner = setup->owner;
	topology_init(&host->topology, &host->runtime);
	exclusive_init(&host->exclusive, &host->runtime);
	discovery_init(&host->discovery, &host->topology, setup->follows_changes);
	if (*exposed)
		runtime_log(&host->runtime, LOG_WARNING,
			    "others can read the key file %s; protect it with chmod 600",
			    text_escape(exposed).string);
	if (!rc)
		rc = runtime_start(&host->runtime, error);
	if (rc) {
		free(host);
		return rc;
	}
	*created = host;
	return 0;
}

void host_destroy(struct host *host)
{
	runtime_destroy(&host->runtime);
	exclusive_destroy(&host->exclusive);
	discovery_destroy(&host->discovery);
	topology_destroy(&host->topology);
	free(host);
}

struct watch {
	struct host *host;
	ns_watcher *watcher;
	void *context;
};

static int begin_watching(void *argument)
{
	struct watch *watch = argument;

	return topology_watch(&watch->host->topology, watch->watcher, watch->context);
}

int host_watch(struct host *host, ns_watcher *watcher, void *context)
{
	return fiber_call(host->runtime.loop, begin_watching,
			  &(struct watch){ host, watcher, context });
}

struct tour {
	struct host *host;
	void (*visit)(void *context, struct ns *ns);
	void *context;
};

static int visit_all(void *argument)
{
	const struct tour *tour = argument;

	for_each_subsystem(subsystem, &tour->host->topology) {
		for (size_t i = 0; i < subsystem->namespace_count; i++) {
			struct ns *ns = subsystem->namespaces[i];

			if (ns->state == NS_PRESENT && !ns->unusable)
				tour->visit(tour->context, ns);
		}
	}
	return 0;
}

void host_list(struct host *host, void (*visit)(void *context, struct ns *ns), void *context)
{
	fiber_call(host->runtime.loop, visit_all, &(struct tour){ host, visit, context });
}

const struct options *host_get_options(const struct host *host)
{
	return &host->runtime.options;
}

const char *host_identity_origin(const struct host *host)
{
	return host->identity_origin.string;
}

bool host_is_closing(const struct host *host)
{
	return host->closing;
}

struct loop *host_loop(const struct host *host)
{
	return host->runtime.loop;
}

int host_check_transport(enum trtype trtype, struct error *error)
{
	const struct transport *transport;

	return transport_find(trtype, &transport, error);
}
