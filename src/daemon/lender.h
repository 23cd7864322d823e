/*
 * A helper with privilege that mounts /dev/fuse when we connect to its socket, and sends us the
 * descriptor. Kubernetes' meta-fuse-csi-plugin is one. It serves a single connection.
 */
#pragma once

#include "util/error.h"

bool is_fuse_device(int fd);

/* Returns the descriptor, or a negative errno. */
int lender_ask(const char *socket_path, struct error *error);
