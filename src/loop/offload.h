/* Runs blocking work, such as a name lookup, as a job of the world while a fiber waits. */
#pragma once

#include "loop/fiber.h"

/*
 * @run gets a private copy of the @size bytes at @data, which is copied back when it returns. So
 * the fiber can walk away from work that cannot be interrupted: it does at @deadline, with
 * -ETIMEDOUT, or when @condition is woken with *@cancel set, with -ECANCELED.
 */
int offload(void (*run)(void *data), void *data, size_t size, struct condition *condition,
	    const bool *cancel, uint64_t deadline);

/* For work that always ends soon, and so may point into the fiber's own memory. */
static inline int offload_to_end(void (*run)(void *data), void *data, size_t size)
{
	return offload(run, data, size, &(struct condition){ 0 }, &(bool){ false }, NEVER);
}
