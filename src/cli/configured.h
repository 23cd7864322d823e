/* Without a TARGET: finding and reading the files that 'nvme connect-all' would. */
#pragma once

#include "cli/arguments.h"

/* Fills arguments->setup, and returns an exit status. */
int load_configured(struct arguments *arguments);
