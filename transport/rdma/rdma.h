/* NVMe/RDMA. */
#pragma once

#include "transport/transport.h"

/* In a build without the RDMA libraries it has only check(), which says so. */
extern const struct transport rdma_transport;
