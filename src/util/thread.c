#include "util/thread.h"

#include <errno.h>
#include <signal.h>

int thread_start(pthread_t *thread, const char *name, void *(*run)(void *), void *argument)
{
	sigset_t all;
	sigset_t previous;
	int rc;

	sigfillset(&all);
	pthread_sigmask(SIG_SETMASK, &all, &previous);
	rc = pthread_create(thread, NULL, run, argument);
	pthread_sigmask(SIG_SETMASK, &previous, NULL);
	if (!rc)
		pthread_setname_np(*thread, name);
	return -rc;
}

void semaphore_wait(sem_t *semaphore)
{
	while (sem_wait(semaphore) < 0 && errno == EINTR)
		continue;
}

bool semaphore_wait_for(sem_t *semaphore, uint64_t duration)
{
	uint64_t deadline = clock_now() + duration;
	struct timespec until = { (time_t)(deadline / SECOND), (long)(deadline % SECOND) };
	int rc;

	do
		rc = sem_clockwait(semaphore, CLOCK_MONOTONIC, &until);
	while (rc < 0 && errno == EINTR);
	return rc == 0;
}
