/*
 * A world on virtual time, all in its caller's thread. Nothing happens except while the caller
 * waits, and the clock moves only when nothing is left to do. A process has one at a time.
 */
#pragma once

#include "loop/world.h"
#include "util/list.h"

/* Not zero, which the engine may take for "not yet". */
#define VIRTUAL_DAWN (1000 * SECOND)

extern const struct world virtual_world;

void virtual_begin(uint64_t seed);

/* Aborts if a loop, a stream or any memory has been left behind. */
void virtual_end(void);

uint64_t virtual_now(void);
void virtual_sleep(uint64_t duration);

/* Runs until *@flag is set, and returns false if @patience runs out first. */
bool virtual_await(const bool *flag, uint64_t patience);

/* A timer for what surrounds the host. Zeroed is stopped. */
struct alarm {
	struct list link;
	uint64_t due;
	void (*ring)(struct alarm *alarm);
};

/* NEVER stops it. */
void alarm_set(struct alarm *alarm, uint64_t delay);

static inline void alarm_stop(struct alarm *alarm)
{
	list_remove(&alarm->link);
}

static inline bool alarm_is_set(const struct alarm *alarm)
{
	return list_linked(&alarm->link);
}

/* Keeps a loop from running. With @mid_round it has already read the clock for its next round. */
void virtual_pause(struct loop *loop, uint64_t duration, bool mid_round);
bool virtual_has_paused_loop(void);

/* The loops that are started from now on are this process's, which is a small number. */
void virtual_become(unsigned owner, void (*may_die)(unsigned owner));

/* Calls that, if one of its loops is running. */
void virtual_may_die(void);

/* A process that is silenced runs on, but reaches nobody. */
void virtual_silence(unsigned owner, bool is_silent);
bool virtual_is_silenced(void);

/* For what must never happen, in the world or in those who use it. It prints the journal. */
_Noreturn void virtual_abort(const char *format, ...) PRINTF_LIKE(1);
