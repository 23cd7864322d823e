/* Addresses as the network needs them. */
#pragma once

#include <sys/socket.h>

#include "util/text.h"

struct endpoint {
	struct sockaddr_storage storage;
	socklen_t length;
};

struct endpoints {
	struct endpoint list[8];
	unsigned count;
};

/* getaddrinfo(), with its flags and its result. Without AI_NUMERICHOST it can block. */
int endpoints_look_up(const char *host, const char *service, int flags,
		      struct endpoints *endpoints);

/* Parses a numeric address, such as --host-traddr's. */
bool endpoint_parse(const char *host, struct endpoint *endpoint);

/* The numeric host, with its scope. */
struct text endpoint_host(const struct endpoint *endpoint);
