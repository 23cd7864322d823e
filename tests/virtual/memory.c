#include "tests/virtual/memory.h"

#include <errno.h>
#include <search.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>

#include "loop/pool.h"
#include "tests/virtual/faults.h"
#include "tests/virtual/world.h"

/* Declares both sides of a wrapped function, and begins our definition. */
#define WRAP(type, name, ...) \
	type __real_##name(__VA_ARGS__); \
	type __wrap_##name(__VA_ARGS__); \
	type __wrap_##name(__VA_ARGS__)

/* A pool is asked for every request, and the heap mostly while connecting. */
#define POOL_RARITY 8

static long allocations;

static void *counted(void *memory)
{
	allocations += memory != NULL;
	return memory;
}

static bool fails(void)
{
	if (!fault_strikes(FAULT_MEMORY, 1))
		return false;
	errno = ENOMEM;
	return true;
}

WRAP(void *, malloc, size_t size)
{
	return fails() ? NULL : counted(__real_malloc(size));
}

WRAP(void *, calloc, size_t count, size_t size)
{
	return fails() ? NULL : counted(__real_calloc(count, size));
}

WRAP(void *, aligned_alloc, size_t alignment, size_t size)
{
	return fails() ? NULL : counted(__real_aligned_alloc(alignment, size));
}

WRAP(void *, reallocarray, void *old, size_t count, size_t size)
{
	void *grown = fails() ? NULL : __real_reallocarray(old, count, size);

	return old ? grown : counted(grown);
}

WRAP(char *, strdup, const char *text)
{
	return fails() ? NULL : counted(__real_strdup(text));
}

WRAP(char *, strndup, const char *text, size_t size)
{
	return fails() ? NULL : counted(__real_strndup(text, size));
}

WRAP(int, asprintf, char **text, const char *format, ...)
{
	va_list arguments;
	int length;

	if (fails())
		return -1;
	va_start(arguments, format);
	length = vasprintf(text, format, arguments);
	va_end(arguments);
	allocations += length >= 0;
	return length;
}

WRAP(void *, tsearch, const void *key, void **root, int (*compare)(const void *, const void *))
{
	return !tfind(key, root, compare) && fails() ? NULL : __real_tsearch(key, root, compare);
}

WRAP(void, free, void *memory)
{
	allocations -= memory != NULL;
	__real_free(memory);
}

/* The engine maps only anonymous memory, and does not need it zeroed. The heap is much faster. */
WRAP(void *, mmap64, void *address, size_t size, int protection, int flags, int fd, off_t offset)
{
	void *memory;

	if (!(flags & MAP_ANONYMOUS))
		return __real_mmap64(address, size, protection, flags, fd, offset);
	memory = __wrap_aligned_alloc(64, size);
	return memory ? memory : MAP_FAILED;
}

WRAP(int, munmap, void *memory, size_t size)
{
	(void)size;
	__wrap_free(memory);
	return 0;
}

WRAP(int, mprotect, void *memory, size_t size, int protection)
{
	(void)memory;
	(void)size;
	(void)protection;
	return 0;
}

WRAP(int, madvise, void *memory, size_t size, int advice)
{
	return __wrap_mprotect(memory, size, advice);
}

WRAP(void *, pool_get, struct pool *pool, size_t size)
{
	return fault_strikes(FAULT_MEMORY, POOL_RARITY) ? NULL : __real_pool_get(pool, size);
}

/* What is kept changes mostly around locks, so that is where a death finds it half done. */
WRAP(int, pthread_mutex_lock, pthread_mutex_t *mutex)
{
	virtual_may_die();
	return __real_pthread_mutex_lock(mutex);
}

WRAP(int, pthread_mutex_unlock, pthread_mutex_t *mutex)
{
	virtual_may_die();
	return __real_pthread_mutex_unlock(mutex);
}

void *virtual_allocate_raw(size_t size)
{
	void *memory = counted(__real_malloc(size));

	if (!memory)
		virtual_abort("the machine is out of memory");
	return memory;
}

void *virtual_allocate(size_t size)
{
	return memset(virtual_allocate_raw(size), 0, size);
}

long virtual_allocations(void)
{
	return allocations;
}
