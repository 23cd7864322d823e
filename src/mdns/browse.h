/* Asking the links themselves, with no daemon. Nothing is ever sent to an address that we heard. */
#pragma once

#include "mdns/heard.h"
#include "util/error.h"

/* Takes all of @duration. An empty @interface means each one that has multicast. */
int mdns_browse(const char *interface, uint64_t duration, struct heard *heard, struct error *error);
