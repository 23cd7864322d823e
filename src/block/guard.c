#include "block/guard.h"

#include "runtime/runtime.h"

struct guard {
	struct range range;
	struct loop_task task;
	struct worker *worker;
	struct ns *ns;
	struct ghost ghost;
	_Atomic uint64_t *record;
};

static void look_at_ghost(struct loop_task *task)
{
	struct guard *guard = container_of(task, struct guard, task);
	struct worker *worker = guard->worker;
	uint64_t until = ghost_end(&guard->ghost, guard->ns->subsystem);

	if (loop_now(worker->loop) >= until) {
		*guard->record = 0;
	} else if (worker->runtime->aborting) {
		raise_to(&guard->ns->subsystem->topology->ghosts_until, until);
	} else {
		worker_park(worker, task, until);
		return;
	}
	range_release(guard->ns->write_lock, &guard->range);
	pool_put(&worker->pool, guard, sizeof(*guard));
	worker_release(worker);
}

static void on_granted(struct range *range)
{
	struct guard *guard = container_of(range, struct guard, range);

	loop_post(guard->worker->loop, &guard->task);
}

bool guard_start(struct worker *worker, struct ns *ns, struct extent blocks, struct ghost ghost,
		 _Atomic uint64_t *record)
{
	struct guard *guard = pool_get(&worker->pool, sizeof(*guard));

	if (!guard)
		return false;
	*guard = (struct guard){ .range = { blocks.start, blocks.end, on_granted },
				 .task.run = look_at_ghost,
				 .worker = worker,
				 .ns = ns,
				 .ghost = ghost,
				 .record = record };
	worker->operations++;
	if (range_acquire(ns->write_lock, &guard->range))
		on_granted(&guard->range);
	return true;
}
