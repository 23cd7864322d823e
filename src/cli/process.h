/* Changes to this process. They follow any fork for another program, which would inherit them. */
#pragma once

#include "options/options.h"

/* For a host with these options. */
void process_prepare(const struct options *options);

/* Forbids core dumps and debuggers. */
void process_hide_secrets(void);
