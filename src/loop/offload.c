#include "loop/offload.h"

#include <pthread.h>
#include <stdalign.h>
#include <stdlib.h>
#include <string.h>

struct job {
	void (*run)(void *data);
	struct loop *loop;
	struct condition *condition;
	struct loop_task return_task;
	bool returned;

	pthread_mutex_t mutex;
	bool finished;	/* the thread has posted return_task */
	bool abandoned; /* the fiber has left, so the thread frees this */
	alignas(max_align_t) char copy[];
};

static void on_return(struct loop_task *task)
{
	struct job *job = container_of(task, struct job, return_task);

	job->returned = true;
	fiber_wake(job->condition);
}

static void run_job(void *argument)
{
	struct job *job = argument;
	bool abandoned;

	job->run(job->copy);
	pthread_mutex_lock(&job->mutex);
	abandoned = job->abandoned;
	job->finished = true;
	pthread_mutex_unlock(&job->mutex);
	if (abandoned)
		free(job);
	else
		loop_post(job->loop, &job->return_task);
}

/* Fails if the result is already on its way. */
static bool abandon(struct job *job)
{
	bool abandoned;

	pthread_mutex_lock(&job->mutex);
	abandoned = !job->finished;
	job->abandoned = abandoned;
	pthread_mutex_unlock(&job->mutex);
	return abandoned;
}

int offload(void (*run)(void *data), void *data, size_t size, struct condition *condition,
	    const bool *cancel, uint64_t deadline)
{
	const struct world *world = loop_world(fiber_loop());
	struct job *job = calloc(1, sizeof(*job) + size);
	pthread_t thread;
	int rc;

	if (!job)
		return -ENOMEM;
	job->run = run;
	job->loop = fiber_loop();
	job->condition = condition;
	job->return_task.run = on_return;
	pthread_mutex_init(&job->mutex, NULL);
	memcpy(job->copy, data, size);
	rc = world->start_job(run_job, job, &thread);
	if (rc) {
		free(job);
		return rc;
	}
	while (!job->returned && !*cancel && fiber_wait(condition, deadline))
		continue;
	if (abandon(job)) {
		world->end_job(thread, false);
		return *cancel ? -ECANCELED : -ETIMEDOUT;
	}
	while (!job->returned)
		fiber_wait(condition, NEVER);
	/* Its thread may still be in OpenSSL's cleanup, which must not meet the process's. */
	world->end_job(thread, true);
	memcpy(data, job->copy, size);
	explicit_bzero(job->copy, size);
	free(job);
	return 0;
}
