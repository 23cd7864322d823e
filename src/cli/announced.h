/* discover --mdns */
#pragma once

#include "cli/arguments.h"

/* Returns an exit status. */
int list_announced(const struct arguments *arguments, uint64_t duration);
