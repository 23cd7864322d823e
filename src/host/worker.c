#include "host/worker.h"

#include <sched.h>
#include <stdlib.h>

#include "host/host.h"

#define MAX_DEFAULT_WORKERS 4

static unsigned default_count(void)
{
	cpu_set_t cpus;

	if (sched_getaffinity(0, sizeof(cpus), &cpus) < 0)
		return 1;
	return (unsigned)MIN(CPU_COUNT(&cpus), MAX_DEFAULT_WORKERS);
}

void worker_park(struct worker *worker, struct loop_task *task, uint64_t until)
{
	list_append(&worker->parked, &task->link);
	loop_timer_by(worker->loop, &worker->parked_timer, until);
}

static void run_parked(struct worker *worker)
{
	struct list parked;

	list_take_all(&parked, &worker->parked);
	loop_timer_stop(&worker->parked_timer);
	while (!list_empty(&parked)) {
		struct loop_task *task = list_pop(&parked, struct loop_task, link);

		task->run(task);
	}
}

static void on_kick(struct loop_task *task)
{
	struct worker *worker = container_of(task, struct worker, kick_task);

	run_parked(worker);
	fiber_wake(&worker->kicked);
}

static void on_parked_timer(struct loop_timer *timer)
{
	run_parked(container_of(timer, struct worker, parked_timer));
}

int workers_start(struct host *host, struct error *error)
{
	unsigned count = host->options.io_queues ? host->options.io_queues : default_count();

	host->workers = aligned_alloc(alignof(struct worker), count * sizeof(struct worker));
	if (!host->workers)
		return error_no_memory(error);
	for (; host->worker_count < count; host->worker_count++) {
		struct worker *worker = &host->workers[host->worker_count];
		int rc;

		*worker = (struct worker){
			.host = host,
			.index = host->worker_count,
			.parked_timer.fire = on_parked_timer,
			.kick_task.run = on_kick,
		};
		list_init(&worker->parked);
		rc = loop_spawn(host->options.event_loop, "nvmefuse-io", &worker->loop, error);
		if (rc)
			return rc;
		pool_init(&worker->pool, worker->loop);
		loop_set_busy_poll(worker->loop, host->options.busy_poll * MICROSECOND);
	}
	return 0;
}

void worker_destroy(struct worker *worker)
{
	pool_destroy(&worker->pool);
	loop_destroy(worker->loop);
}
