#include "runtime/worker.h"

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

void worker_init(struct worker *worker, struct runtime *runtime, unsigned index, struct loop *loop)
{
	*worker = (struct worker){
		.runtime = runtime,
		.index = index,
		.loop = loop,
		.parked_timer.fire = on_parked_timer,
		.kick_task.run = on_kick,
	};
	list_init(&worker->parked);
	pool_init(&worker->pool, loop);
}

void worker_destroy(struct worker *worker)
{
	pool_destroy(&worker->pool);
	loop_destroy(worker->loop);
}
