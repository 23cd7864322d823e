/* SIGINT and SIGTERM, for commands that have something to say before they end. */
#pragma once

#include "util/base.h"

/* The first signal is noted and interrupts this thread's waits. A second ends the process. */
void interrupt_catch(void);
bool interrupted(void);

/* Returns false if it was interrupted. */
bool sleep_until(uint64_t time);
