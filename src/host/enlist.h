/* The one way in which a target, named or listed, becomes a path. */
#pragma once

#include "host/host.h"

/* As subsystem_add_path(), with the usual port, and a warning if security options go unused. */
int enlist_path(struct host *host, const struct target *target, bool wanted, struct error *error);
