/* A host's life, apart from connecting (settle.c) and closing (close.c). */
#include "host/host.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "host/finder.h"
#include "host/identity.h"
#include "host/namespace.h"
#include "host/security.h"

void host_flush_all(struct host *host)
{
	list_for_each(subsystem, &host->subsystems, struct subsystem, link) {
		for (size_t i = 0; i < subsystem->namespace_count; i++) {
			if (subsystem->namespaces[i]->log.has_writes)
				ns_flush_in_background(subsystem->namespaces[i]);
		}
	}
}

static void on_flush_wanted(struct loop_task *task)
{
	host_flush_all(container_of(task, struct host, flush_task));
}

int host_create(struct options *options, host_logger *logger, void *context, struct host **created,
		struct error *error)
{
	struct host *host = calloc(1, sizeof(*host));
	const char *exposed = options->security.keys.exposed_file;
	int rc;

	if (!host)
		return error_no_memory(error);
	host->logger = logger;
	host->logger_context = context;
	host->flush_task.run = on_flush_wanted;
	list_init(&host->subsystems);
	list_init(&host->finders);
	rc = identity_settle(options, &host->identity_origin, error);
	if (!rc)
		rc = security_settle(options, error);
	host->options = *options;
	if (*exposed)
		host_log(host, LOG_WARNING,
			 "others can read the key file %s; protect it with chmod 600",
			 text_escape(exposed).string);
	if (!rc)
		rc = loop_spawn(options->event_loop, "nvmefuse-ctl", &host->loop, error);
	if (rc) {
		free(host);
		return rc;
	}
	*created = host;
	return 0;
}

void host_destroy(struct host *host)
{
	/* Every thread stops before any loop goes, since each may still post to the others. */
	loop_join(host->loop);
	for (unsigned i = 0; i < host->worker_count; i++)
		loop_join(host->workers[i].loop);
	loop_destroy(host->loop);
	for (unsigned i = 0; i < host->worker_count; i++)
		worker_destroy(&host->workers[i]);
	while (!list_empty(&host->finders)) {
		struct finder *finder = list_pop(&host->finders, struct finder, link);

		explicit_bzero(finder, sizeof(*finder));
		free(finder);
	}
	while (!list_empty(&host->subsystems))
		subsystem_destroy(list_pop(&host->subsystems, struct subsystem, link));
	free(host->workers);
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
	struct host *host = watch->host;

	host->watcher = watch->watcher;
	host->watcher_context = watch->context;
	list_for_each(subsystem, &host->subsystems, struct subsystem, link) {
		for (size_t i = 0; i < subsystem->namespace_count; i++) {
			if (subsystem->namespaces[i]->state == NS_PRESENT)
				ns_announce(subsystem->namespaces[i], NS_ADDED);
		}
	}
	return 0;
}

void host_watch(struct host *host, ns_watcher *watcher, void *context)
{
	fiber_call(host->loop, begin_watching, &(struct watch){ host, watcher, context });
}

int host_start_fiber(struct host *host, void (*run)(void *), void *argument)
{
	int rc = fiber_start(host->loop, run, argument);

	if (!rc)
		host->fibers++;
	return rc;
}

void host_fiber_ended(struct host *host)
{
	host->fibers--;
	fiber_wake(&host->changed);
}

void host_kick(struct host *host)
{
	for (unsigned i = 0; i < host->worker_count; i++)
		worker_kick(&host->workers[i]);
}

void host_log(struct host *host, int priority, const char *format, ...)
{
	char message[2048];
	va_list arguments;

	if (!host->logger)
		return;
	va_start(arguments, format);
	vsnprintf(message, sizeof(message), format, arguments);
	va_end(arguments);
	host->logger(host->logger_context, priority, message);
}
