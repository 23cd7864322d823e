#include "runtime/runtime.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#define MAX_DEFAULT_WORKERS 4

int runtime_start(struct runtime *runtime, struct error *error)
{
	return runtime->world->start_loop(runtime->options.event_loop, "nvmefuse-ctl",
					  &runtime->loop, error);
}

int runtime_start_workers(struct runtime *runtime, struct error *error)
{
	const struct options *options = &runtime->options;
	unsigned count = options->io_queues;

	if (!count)
		count = MIN(runtime->world->cpu_count(), MAX_DEFAULT_WORKERS);
	runtime->workers = aligned_alloc(alignof(struct worker), count * sizeof(struct worker));
	if (!runtime->workers)
		return error_no_memory(error);
	for (; runtime->worker_count < count; runtime->worker_count++) {
		struct loop *loop;
		int rc = runtime->world->start_loop(options->event_loop, "nvmefuse-io", &loop,
						    error);

		if (rc)
			return rc;
		worker_init(&runtime->workers[runtime->worker_count], runtime,
			    runtime->worker_count, loop);
		loop_set_busy_poll(loop, options->busy_poll * MICROSECOND);
	}
	return 0;
}

void runtime_destroy(struct runtime *runtime)
{
	/* Every thread stops before any loop goes, since each may still post to the others. */
	runtime->world->stop_loop(runtime->loop);
	for (unsigned i = 0; i < runtime->worker_count; i++)
		runtime->world->stop_loop(runtime->workers[i].loop);
	loop_destroy(runtime->loop);
	for (unsigned i = 0; i < runtime->worker_count; i++)
		worker_destroy(&runtime->workers[i]);
	free(runtime->workers);
}

int runtime_start_fiber(struct runtime *runtime, void (*run)(void *), void *argument)
{
	int rc = fiber_start(runtime->loop, run, argument);

	if (!rc)
		runtime->fibers++;
	return rc;
}

void runtime_fiber_ended(struct runtime *runtime)
{
	runtime->fibers--;
	fiber_wake(&runtime->changed);
}

void runtime_kick(struct runtime *runtime)
{
	for (unsigned i = 0; i < runtime->worker_count; i++)
		worker_kick(&runtime->workers[i]);
}

void runtime_log(struct runtime *runtime, int priority, const char *format, ...)
{
	char message[2048];
	va_list arguments;

	if (!runtime->logger)
		return;
	va_start(arguments, format);
	vsnprintf(message, sizeof(message), format, arguments);
	va_end(arguments);
	runtime->logger(runtime->logger_context, priority, message);
}
