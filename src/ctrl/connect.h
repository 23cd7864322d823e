/* The Connect command, which makes a connection one of a controller's queues. */
#pragma once

#include "ctrl/queue.h"
#include "options/options.h"

struct connect_request {
	const struct options *options;
	const struct address *address;
	const char *subnqn;
	struct tls_psk *generated; /* for concatenation: where authenticating puts a key for TLS */
	bool authenticated;	   /* afterwards */
	uint64_t keep_alive;	   /* for the admin queue */
	uint16_t cntlid;	   /* asked for, then given */
	uint32_t refused_field; /* after Connect Invalid Parameters: the result, which names it */
};

#define REFUSED_CNTLID (CONNECT_PARAMETER_IN_DATA | offsetof(struct connect_data, cntlid))

/* In a fiber: opens the queue, connects it, and authenticates if asked to. A failure closes it. */
int queue_connect(struct queue *queue, struct connect_request *request, struct error *error);
