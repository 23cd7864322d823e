#include "loop/offload.h"

#include <stdalign.h>
#include <stdlib.h>
#include <string.h>

#include "util/thread.h"

struct errand {
	void (*run)(void *job);
	struct loop *loop;
	struct condition *condition;
	struct loop_task return_task;
	bool returned;

	pthread_mutex_t mutex;
	bool finished;	/* the thread has posted return_task */
	bool abandoned; /* the fiber has left, so the thread frees this */
	alignas(max_align_t) char job[];
};

static void on_return(struct loop_task *task)
{
	struct errand *errand = container_of(task, struct errand, return_task);

	errand->returned = true;
	fiber_wake(errand->condition);
}

static void *errand_thread(void *argument)
{
	struct errand *errand = argument;
	bool abandoned;

	errand->run(errand->job);
	pthread_mutex_lock(&errand->mutex);
	abandoned = errand->abandoned;
	errand->finished = true;
	pthread_mutex_unlock(&errand->mutex);
	if (abandoned)
		free(errand);
	else
		loop_post(errand->loop, &errand->return_task);
	return NULL;
}

/* Fails if the result is already on its way. */
static bool abandon(struct errand *errand)
{
	bool abandoned;

	pthread_mutex_lock(&errand->mutex);
	abandoned = !errand->finished;
	errand->abandoned = abandoned;
	pthread_mutex_unlock(&errand->mutex);
	return abandoned;
}

int offload(void (*run)(void *job), void *job, size_t size, struct condition *condition,
	    const bool *cancel, uint64_t deadline)
{
	struct errand *errand = calloc(1, sizeof(*errand) + size);
	pthread_t thread;
	int rc;

	if (!errand)
		return -ENOMEM;
	errand->run = run;
	errand->loop = fiber_loop();
	errand->condition = condition;
	errand->return_task.run = on_return;
	pthread_mutex_init(&errand->mutex, NULL);
	memcpy(errand->job, job, size);
	rc = thread_start(&thread, "nvmefuse-errand", errand_thread, errand);
	if (rc) {
		free(errand);
		return rc;
	}
	while (!errand->returned && !*cancel && fiber_wait(condition, deadline))
		continue;
	if (abandon(errand)) {
		pthread_detach(thread);
		return *cancel ? -ECANCELED : -ETIMEDOUT;
	}
	while (!errand->returned)
		fiber_wait(condition, NEVER);
	pthread_join(thread, NULL);
	memcpy(job, errand->job, size);
	explicit_bzero(errand->job, size);
	free(errand);
	return 0;
}
