/* Fibers' stacks. Only the pages that are used take memory. */
#pragma once

#include "util/base.h"

#define STACK_SIZE (256 * KIB)

/* With a guard page at its foot. Returns NULL without memory. */
void *stack_create(void);
void stack_destroy(void *stack);
