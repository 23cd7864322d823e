/*
 * What a signal does to a request that waits. The kernel's INTERRUPT is a poor guide: it also comes
 * for a program that is only being stopped, it comes once, and never for readahead or asynchronous
 * I/O. So we look at the callers of slow requests ourselves.
 */
#pragma once

#include "fuse/types.h"

/* What a channel's signal_timer does. */
void signals_look(struct loop_timer *timer);

/* The kernel has sent an INTERRUPT for the request @unique. */
void signals_interrupt(struct fs *fs, uint64_t unique);
