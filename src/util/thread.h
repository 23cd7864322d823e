#pragma once

#include <pthread.h>
#include <semaphore.h>

#include "util/base.h"

/* Starts a thread with every signal blocked: signals belong to the program, not the library. */
int thread_start(pthread_t *thread, const char *name, void *(*run)(void *), void *argument);

/* sem_wait() that outlasts signals. */
void semaphore_wait(sem_t *semaphore);

/* The same, but it returns false once @seconds have passed on the wall clock. */
bool semaphore_wait_for(sem_t *semaphore, unsigned seconds);
