/* What is mounted where, found without touching a file system, which may be dead. */
#pragma once

#include "daemon/mountpoint.h"

/* Without /proc there is none, and any mount passes for ours. */
bool mount_table_exists(void);

/* Sets is_ours, the device, the ID and the owner, for what is uppermost at mountpoint->path. */
int mount_table_look_up(struct mountpoint *mountpoint, struct error *error);
