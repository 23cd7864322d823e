/* NVMe/TCP, with or without TLS. */
#pragma once

#include "transport/transport.h"

extern const struct transport tcp_transport;
