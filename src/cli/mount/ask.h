/* Commands that have a mount do something, and wait for its word. */
#pragma once

#include "daemon/control.h"

/* Returns an exit status. @silence is the error if the mount hangs up without an answer. */
int ask_mount(const char *path, enum control_request request, const char *silence);
