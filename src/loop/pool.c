#include "loop/pool.h"

#include <stdlib.h>
#include <sys/mman.h>

#include "util/sanitizers.h"

#define SMALLEST_BLOCK 64
#define TRIM_INTERVAL (2 * SECOND)

/* From here on blocks are mapped, so that only touched pages count and freeing returns them. */
#define SMALLEST_MAPPING (32 * KIB)

static unsigned order_of(size_t size)
{
	return 64 - (unsigned)__builtin_clzll(MAX(size, SMALLEST_BLOCK) - 1);
}

static void *allocate(size_t size)
{
	void *block;

	if (size < SMALLEST_MAPPING)
		return aligned_alloc(SMALLEST_BLOCK, size);
	block = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	if (block == MAP_FAILED)
		return NULL;
	madvise(block, size, MADV_NOHUGEPAGE);
	return block;
}

static void *take(struct pool *pool, unsigned order)
{
	struct pool_class *class = &pool->classes[order];
	void **block = class->free;

	WITH_ASAN(ASAN_UNPOISON_MEMORY_REGION(block, (size_t)1 << order));
	class->free = *block;
	class->count--;
	class->unused = MIN(class->unused, class->count);
	return block;
}

static void deallocate(void *block, size_t size)
{
	if (size < SMALLEST_MAPPING)
		free(block);
	else
		munmap(block, size);
}

static void release(struct pool *pool, unsigned order, size_t count)
{
	while (count--)
		deallocate(take(pool, order), (size_t)1 << order);
}

static void on_trim(struct loop_timer *timer)
{
	struct pool *pool = container_of(timer, struct pool, trim_timer);

	for (unsigned order = 0; order < POOL_CLASSES; order++) {
		struct pool_class *class = &pool->classes[order];

		release(pool, order, class->unused);
		class->unused = class->count;
		if (class->count)
			loop_timer_by(pool->loop, timer, loop_now(pool->loop) + TRIM_INTERVAL);
	}
}

void pool_init(struct pool *pool, struct loop *loop)
{
	*pool = (struct pool){ .loop = loop, .trim_timer.fire = on_trim };
}

void pool_destroy(struct pool *pool)
{
	for (unsigned order = 0; order < POOL_CLASSES; order++)
		release(pool, order, pool->classes[order].count);
}

void *pool_get(struct pool *pool, size_t size)
{
	unsigned order = order_of(size);

	if (order >= POOL_CLASSES)
		return NULL;
	return pool->classes[order].count ? take(pool, order) : allocate((size_t)1 << order);
}

void pool_put(struct pool *pool, void *block, size_t size)
{
	unsigned order = order_of(size);
	struct pool_class *class = &pool->classes[order];

	*(void **)block = class->free;
	class->free = block;
	class->count++;
	WITH_ASAN(ASAN_POISON_MEMORY_REGION(block, (size_t)1 << order));
	if (!list_linked(&pool->trim_timer.link))
		loop_timer_set(pool->loop, &pool->trim_timer, loop_now(pool->loop) + TRIM_INTERVAL);
}

void pool_put_from(struct pool *pool, const struct pool *home, void *block, size_t size)
{
	if (pool == home)
		pool_put(pool, block, size);
	else
		deallocate(block, (size_t)1 << order_of(size));
}
