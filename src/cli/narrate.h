/* -v and -vv: each step of connecting, and each command, in words. */
#pragma once

#include "options/options.h"

void narrate(struct connection_options *options, unsigned verbosity);
