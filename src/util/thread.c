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

/* Not sem_clockwait(), which ThreadSanitizer does not know. */
bool semaphore_wait_for(sem_t *semaphore, unsigned seconds)
{
	struct timespec until;
	int rc;

	clock_gettime(CLOCK_REALTIME, &until);
	until.tv_sec += seconds;
	do
		rc = sem_timedwait(semaphore, &until);
	while (rc < 0 && errno == EINTR);
	return rc == 0;
}
