/* Reads what a path's controller has, and records it in the namespaces. Both run in a fiber. */
#pragma once

#include "multipath/subsystem.h"

/* With their ANA states. */
int scan_namespaces(struct path *path, struct error *error);

int scan_ana(struct path *path, struct error *error);
