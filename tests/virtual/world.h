/*
 * A world on virtual time, all in its caller's thread. Nothing happens except while the caller
 * waits, and the clock moves only when nothing is left to do. A process has one at a time.
 */
#pragma once

#include "loop/world.h"

extern const struct world virtual_world;

void virtual_begin(uint64_t seed);

/* Aborts if a loop, a job or a stream has been left behind. */
void virtual_end(void);

uint64_t virtual_now(void);
void virtual_sleep(uint64_t duration);

/* Runs until *@flag is set, and returns false if @patience runs out first. */
bool virtual_await(const bool *flag, uint64_t patience);

/* For what must never happen, whether in the world or in those who use it. */
_Noreturn void virtual_abort(const char *format, ...) PRINTF_LIKE(1);

/* Zeroed, and never NULL. */
void *virtual_allocate(size_t size);
