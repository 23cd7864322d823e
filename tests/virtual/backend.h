/* A loop's operations, on the streams of the virtual network. */
#pragma once

#include "loop/backend.h"

struct backend *virtual_backend_create(void);

/* Whether a step would complete an operation. */
bool virtual_backend_is_ready(struct backend *backend);
