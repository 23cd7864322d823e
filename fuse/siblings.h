/* A namespace and its partitions are several files to the kernel, each with pages of its own. */
#pragma once

#include "fuse/types.h"

/* Calls the write's answer_write() once the other files have no page that shows what it replaced.
 */
void siblings_then_answer(struct request *request, int result);
