/* The seam between queues and transports. A connection carries the capsules of one queue. */
#pragma once

#include "loop/fiber.h"
#include "options/address.h"
#include "options/connection_options.h"

/* The low bits of a CID are a slot below the connection's depth, which transports index by. */
#define CID_SLOT_BITS 10
#define CID_SLOT(cid) ((cid) & ((1U << CID_SLOT_BITS) - 1))
_Static_assert(MAX_QUEUE_SIZE <= 1U << CID_SLOT_BITS, "each entry needs a slot");

struct connection_config {
	const struct connection_options *options;
	const struct tls_psk *psk; /* with one, the connection is secure or it fails */
	struct endpoint endpoint;
	bool only_probes_tls; /* after a hang-up on every key: fail with the reason for that */
	bool is_discovery;    /* nothing on it can harm a disk, so it is never reset */
	bool has_worked;      /* with these options, so a hang-up says nothing about them */
	uint16_t qid;
	uint16_t cntlid;
	unsigned entries; /* of the submission queue */
	uint32_t max_transfer;
	uint32_t capsule_data; /* what an I/O command's capsule may carry */
	uint32_t capsule_offset;
	bool sgl_offsets;	 /* the controller says that an SGL may point into the capsule */
	unsigned io_queue_total; /* the host's, which share whatever is scarce */
	bool bare_fabrics; /* even Fabrics and admin commands carry no data in their capsules */
};

struct connection {
	struct loop *loop;
	struct text name;		 /* of its target's address */
	struct connection_config config; /* connecting may lower max_transfer */
	void (*completed)(struct connection *connection, struct capsule *capsule);
	void (*failed)(struct connection *connection);

	const struct transport *transport;
	void *state;	    /* the transport's own, from connect() to close() */
	char features[64];  /* what was negotiated, in words */
	struct error error; /* the first failure. After it the connection completes nothing. */
	bool cancelled;	    /* for good: its owner is going away */
	struct condition changed;
};

/* connect() and close() run in a fiber. close() follows every connect(), even a failed one. */
struct transport {
	/* Optional: whether it can be used here, and any form of address that only it knows. */
	int (*check)(struct error *error);
	bool (*parse_address)(const struct address *address, struct endpoint *endpoint);

	int (*connect)(struct connection *connection, uint64_t deadline);
	/* At most entries - 1 are out at once. What one round of the loop sends leaves together. */
	void (*send)(struct connection *connection, struct capsule *capsule);
	/* Once this returns, neither the kernel nor the target can reach any capsule's data. */
	void (*close)(struct connection *connection);
};

/* Fails, saying why, for a kind of transport that cannot be used here. */
int transport_find(enum trtype trtype, const struct transport **transport, struct error *error);

/* In a fiber: finds connection->transport, and looks the host up. */
int address_resolve(const struct address *address, struct connection *connection, uint64_t deadline,
		    struct endpoints *endpoints, struct error *error);

/* Records the connection's first failure and tells its owner. Returns that failure's code. */
int connection_fail(struct connection *connection, int code, const char *format, ...)
	PRINTF_LIKE(3);

/* Says that a step begins. */
void connection_step(const struct connection *connection, enum connection_step step);

/* Waits for a change. Returns the connection's error, or -ETIMEDOUT without failing it. */
int connection_wait(struct connection *connection, uint64_t deadline);
