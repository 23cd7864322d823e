/* Where a target is, as people and discovery logs write it. */
#pragma once

#include "loop/endpoint.h"
#include "nvme/discovery_log.h"
#include "util/error.h"
#include "util/text.h"

struct address {
	enum trtype trtype;
	char host[256];	  /* a name or a numeric address, with its scope if it has one */
	char service[32]; /* a port or an InfiniBand service ID; empty until a default is chosen */
	uint16_t pkey;	  /* InfiniBand's partition, or 0 for the default */
	char reached[64]; /* the numeric host that answered last, if any has */
};

/* "192.0.2.10:4420" or "[2001:db8::1]:4420", after the scheme unless it is TCP's. Escaped. */
struct text address_name(const struct address *address);

/* The same, always with the scheme. */
struct text address_uri(const struct address *address);

/* Whether two hosts are one, however they are spelt. No name is looked up. */
bool same_host(const char *a, const char *b);

bool address_is_name(const struct address *address);

/* By value. A name is also equal to the address at which it was last reached. */
bool address_equal(const struct address *a, const struct address *b);

/* An InfiniBand service ID, as in dead-beef-0123-3210. */
bool parse_service_id(const char *text, uint64_t *id);
