/* Who we are to a target: the host NQN and the host identifier. */
#pragma once

#include <limits.h>

#include "options/options.h"

#define SYSTEM_CONFIG_DIRECTORY "/etc/nvme"
#define UUID_NQN_PREFIX "nqn.2014-08.org.nvmexpress:uuid:"

/* $XDG_CONFIG_HOME/nvmefuse or its usual stand-in. False if the user has no home. */
bool user_config_directory(char directory[PATH_MAX]);

/* Fills in whichever of the two the options lack. @origin gets where they came from, in words. */
int identity_fill_in(struct options *options, struct text *origin, struct error *error);
