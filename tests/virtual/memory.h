/* The linker's --wrap sends every allocation through memory.c, which counts it and may fail it. */
#pragma once

#include <stddef.h>

/* For the world's own use: never NULL. The first is zeroed. Both are for free(). */
void *virtual_allocate(size_t size);
void *virtual_allocate_raw(size_t size);

/* Allocations less frees. */
long virtual_allocations(void);
