/*
 * What multicast DNS has said of NVMe's discovery services (TP 8009, RFC 6762 and 6763). Anyone on
 * the link can say anything, so all of it is bounded, and all text comes out escaped.
 */
#pragma once

#include <net/if.h>
#include <netinet/in.h>

#include "nvme/discovery_log.h"
#include "util/text.h"

#define MAX_HEARD_RECORDS 1024
#define MAX_ANNOUNCEMENTS 4096

/* Zeroed at first. */
struct heard {
	struct heard_record *records;
	size_t count;
	bool has_overflowed;
};

void heard_clear(struct heard *heard);

/* Takes what concerns us from a response. */
void heard_add(struct heard *heard, unsigned interface, const uint8_t *message, size_t size);

/* @name is in DNS's own escaped form. */
typedef void question_fn(void *context, unsigned interface, const char *name, uint16_t type);

void heard_ask_for_services(unsigned interface, question_fn *ask, void *context);

/* For some of the records that are still missing: each once in a round, which counts from 1. */
void heard_ask_for_rest(struct heard *heard, unsigned round, question_fn *ask, void *context);

/* One address of one service. With a flaw, only the name and the interface are set. */
struct announcement {
	struct text name;
	unsigned interface;
	const char *flaw;

	enum trtype trtype;
	struct text subnqn;
	struct text host;
	uint16_t port;
	int family;
	struct in6_addr address; /* or an IPv4 one, at its start */
};

typedef void announcement_fn(void *context, const struct announcement *announcement);

/* In the order of interfaces and names. */
void heard_list(struct heard *heard, announcement_fn *visit, void *context);
