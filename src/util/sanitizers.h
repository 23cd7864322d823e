/* Tells the sanitizers about fibers' stacks and pooled memory. All of it is empty without them. */
#pragma once

#include "util/base.h"

#ifndef __has_feature
#define __has_feature(feature) 0
#endif

#if defined(__SANITIZE_ADDRESS__) || __has_feature(address_sanitizer)
#include <sanitizer/asan_interface.h>
#define WITH_ASAN(statement) statement
#define ASAN_IS_ON true
#else
#define WITH_ASAN(statement)
#define ASAN_IS_ON false
#endif

#if defined(__SANITIZE_THREAD__) || __has_feature(thread_sanitizer)
#include <sanitizer/tsan_interface.h>
#define WITH_TSAN(statement) statement
#else
#define WITH_TSAN(statement)
#endif

struct stack_notes {
	const void *bottom;
	size_t size;
	void *fake_stack;
	void *tsan_fiber;
};

static inline void sanitizers_add_stack(struct stack_notes *stack, const void *bottom, size_t size)
{
	stack->bottom = bottom;
	stack->size = size;
	WITH_TSAN(stack->tsan_fiber = __tsan_create_fiber(0));
}

static inline void sanitizers_drop_stack(struct stack_notes *stack)
{
	(void)stack;
	WITH_ASAN(ASAN_UNPOISON_MEMORY_REGION(stack->bottom, stack->size));
	WITH_TSAN(__tsan_destroy_fiber(stack->tsan_fiber));
}

/* Always inlined: ThreadSanitizer must not see a call that begins and ends on different stacks. */
static inline __attribute__((always_inline)) void
sanitizers_leave_stack(struct stack_notes *from, const struct stack_notes *to, bool for_good)
{
	(void)from;
	(void)to;
	(void)for_good;
	WITH_ASAN(__sanitizer_start_switch_fiber(for_good ? NULL : &from->fake_stack, to->bottom,
						 to->size));
	WITH_TSAN(from->tsan_fiber = __tsan_get_current_fiber());
	WITH_TSAN(__tsan_switch_to_fiber(to->tsan_fiber, 0));
}

static inline void sanitizers_enter_stack(const struct stack_notes *to, struct stack_notes *from)
{
	(void)to;
	(void)from;
	WITH_ASAN(__sanitizer_finish_switch_fiber(to->fake_stack, &from->bottom, &from->size));
}
