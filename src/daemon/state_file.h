/* The kept state as a file in memory, which the keeper and each server map. */
#pragma once

#include "kept/kept.h"

/* These two return a descriptor or a negative errno. */
int memory_file_create(const char *name, struct error *error);
int state_file_create(struct kept *kept, struct error *error);

int state_file_open(int fd, struct kept *kept, struct error *error);
