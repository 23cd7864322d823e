#include "loop/stack.h"

#include <sys/mman.h>
#include <unistd.h>

void *stack_create(void)
{
	void *stack = mmap(NULL, STACK_SIZE, PROT_READ | PROT_WRITE,
			   MAP_PRIVATE | MAP_ANONYMOUS | MAP_STACK, -1, 0);

	if (stack == MAP_FAILED)
		return NULL;
	mprotect(stack, (size_t)getpagesize(), PROT_NONE);
	return stack;
}

void stack_destroy(void *stack)
{
	munmap(stack, STACK_SIZE);
}
