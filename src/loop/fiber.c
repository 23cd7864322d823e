#include "loop/fiber.h"

#include <stdlib.h>
#include <ucontext.h>

#include "loop/internal.h"
#include "loop/stack.h"
#include "util/sanitizers.h"

struct fiber {
	struct loop *loop;
	void (*run)(void *argument);
	void *argument;
	bool finished;
	sem_t *ended; /* for a caller who owns the fiber and its stack; else NULL */

	struct loop_task start_task;
	struct loop_task resume_task;
	struct loop_timer deadline;
	struct list wait_link;

	ucontext_t context;
	ucontext_t loop_context;
	struct stack_notes notes;
	struct stack_notes loop_notes;
	char *stack;
};

static __thread struct fiber *current;

static void resume(struct fiber *fiber)
{
	current = fiber;
	sanitizers_leave_stack(&fiber->loop_notes, &fiber->notes, false);
	swapcontext(&fiber->loop_context, &fiber->context);
	sanitizers_enter_stack(&fiber->loop_notes, &fiber->notes);
	current = NULL;
	if (!fiber->finished)
		return;
	sanitizers_drop_stack(&fiber->notes);
	if (fiber->ended) {
		sem_post(fiber->ended);
	} else {
		stack_destroy(fiber->stack);
		free(fiber);
	}
}

static void suspend(struct fiber *fiber)
{
	sanitizers_leave_stack(&fiber->notes, &fiber->loop_notes, fiber->finished);
	swapcontext(&fiber->context, &fiber->loop_context);
	sanitizers_enter_stack(&fiber->notes, &fiber->loop_notes);
}

static void fiber_main(void)
{
	struct fiber *fiber = current;

	sanitizers_enter_stack(&fiber->notes, &fiber->loop_notes);
	fiber->run(fiber->argument);
	fiber->finished = true;
	suspend(fiber);
}

static void on_start(struct loop_task *task)
{
	struct fiber *fiber = container_of(task, struct fiber, start_task);

	getcontext(&fiber->context);
	fiber->context.uc_stack = (stack_t){ .ss_sp = fiber->stack, .ss_size = STACK_SIZE };
	makecontext(&fiber->context, fiber_main, 0);
	/* AddressSanitizer would otherwise forget the stack's red zones at every switch. */
	fiber->context.uc_stack = (stack_t){ 0 };
	sanitizers_add_stack(&fiber->notes, fiber->stack, STACK_SIZE);
	resume(fiber);
}

static void on_resume(struct loop_task *task)
{
	resume(container_of(task, struct fiber, resume_task));
}

static void on_deadline(struct loop_timer *timer)
{
	struct fiber *fiber = container_of(timer, struct fiber, deadline);

	list_remove(&fiber->wait_link);
	loop_defer(fiber->loop, &fiber->resume_task);
}

static void launch(struct fiber *fiber)
{
	fiber->start_task.run = on_start;
	fiber->resume_task.run = on_resume;
	fiber->deadline.fire = on_deadline;
	loop_post(fiber->loop, &fiber->start_task);
}

int fiber_start(struct loop *loop, void (*run)(void *), void *argument)
{
	struct fiber *fiber = malloc(sizeof(*fiber));
	void *stack = fiber ? stack_create() : NULL;

	if (!stack) {
		free(fiber);
		return -ENOMEM;
	}
	*fiber = (struct fiber){ .loop = loop, .run = run, .argument = argument, .stack = stack };
	launch(fiber);
	return 0;
}

struct call {
	int (*run)(void *argument);
	void *argument;
	int result;
};

static void run_call(void *argument)
{
	struct call *call = argument;

	call->result = call->run(call->argument);
}

int fiber_call(struct loop *loop, int (*run)(void *), void *argument)
{
	struct call call = { .run = run, .argument = argument };
	void *stack = stack_create();
	sem_t ended;
	struct fiber fiber = { .loop = loop,
			       .run = run_call,
			       .argument = &call,
			       .ended = &ended,
			       .stack = stack ? stack : loop->spare_stack };

	if (!stack)
		loop->world->wait(&loop->spare_stack_is_free);
	sem_init(&ended, 0, 0);
	launch(&fiber);
	loop->world->wait(&ended);
	if (stack)
		stack_destroy(stack);
	else
		sem_post(&loop->spare_stack_is_free);
	return call.result;
}

bool fiber_wait(struct condition *condition, uint64_t deadline)
{
	struct fiber *fiber = current;

	if (deadline <= loop_now(fiber->loop))
		return false;
	if (!list_linked(&condition->waiters))
		list_init(&condition->waiters);
	list_append(&condition->waiters, &fiber->wait_link);
	loop_timer_set(fiber->loop, &fiber->deadline, deadline);
	suspend(fiber);
	loop_timer_stop(&fiber->deadline);
	return true;
}

void fiber_wake(struct condition *condition)
{
	while (list_linked(&condition->waiters) && !list_empty(&condition->waiters)) {
		struct fiber *fiber = list_pop(&condition->waiters, struct fiber, wait_link);

		loop_defer(fiber->loop, &fiber->resume_task);
	}
}

static void on_io_done(struct loop_io *io, int result)
{
	struct fiber_io *waiting = container_of(io, struct fiber_io, io);

	waiting->result = result;
	fiber_wake(&waiting->ended);
}

int fiber_io(struct fiber_io *waiting, enum loop_op op, int fd, uint64_t deadline)
{
	bool late = false;

	waiting->io.done = on_io_done;
	loop_submit(fiber_loop(), &waiting->io, op, fd);
	while (waiting->io.busy) {
		if (!fiber_wait(&waiting->ended, late ? NEVER : deadline)) {
			late = true;
			loop_cancel(fiber_loop(), &waiting->io);
		}
	}
	return late && waiting->result == -ECANCELED ? -ETIMEDOUT : waiting->result;
}

struct loop *fiber_loop(void)
{
	return current->loop;
}
