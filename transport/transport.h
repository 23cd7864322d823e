/* The seam between the host and its transports. A link carries the capsules of one queue. */
#pragma once

#include "auth/psk.h"
#include "loop/fiber.h"
#include "nvme/wire.h"
#include "transport/address.h"

/* The low bits of a CID are a slot below the link's depth, which transports index by. */
#define CID_SLOT_BITS 10
#define CID_SLOT(cid) ((cid) & ((1U << CID_SLOT_BITS) - 1))

/* A command with its data, and then its response. The transport fills in the SGL. */
struct capsule {
	struct sqe sqe;
	struct cqe cqe;
	void *data;
	uint32_t length;
	bool may_be_short; /* the controller may send less than length */
};

/* The steps of connecting, in their order. */
enum link_step {
	STEP_NAME,
	STEP_CONNECTION,
	STEP_TLS,
	STEP_ICREQ,
	STEP_CONNECT,
	STEP_AUTHENTICATION,
	STEP_IDENTIFY,
	STEP_DISCOVERY,
	STEP_IO_QUEUES,
	STEP_COUNT,
};

/* With windows invalidated by the target or by us; by us alone; or without windows. */
enum rdma_keys {
	RDMA_KEYS_AUTO,
	RDMA_KEYS_LOCAL,
	RDMA_KEYS_POOL
};

/* Zero is the default of each. */
struct tls_options {
	enum {
		TLS_USUAL_VERSION,
		TLS_1_3,
		TLS_1_2
	} version;
	enum hash_id cipher; /* the one suite that is allowed, by its hash */
	enum {
		TLS_ANY_GROUP,
		TLS_FFDHE3072,
		TLS_SECP384R1
	} group;
	bool requires_dhe;
};

#define SOURCE_ADDRESS_SIZE 64
#define INTERFACE_NAME_SIZE 16

struct link_options {
	struct tls_options tls;
	enum rdma_keys rdma_keys;
	bool header_digest;
	bool data_digest;
	int tos; /* negative for the system's */
	char source_address[SOURCE_ADDRESS_SIZE];
	char interface[INTERFACE_NAME_SIZE];

	/* For diagnostics. Each is optional, and used from any thread. */
	struct trace *trace;
	void (*on_step)(const struct link *link, enum link_step step);
	void (*on_command)(const struct link *link, const struct capsule *capsule, bool answered);
};

struct link_config {
	const struct link_options *options;
	const struct tls_psk *psk; /* with one, the link is secure or it fails */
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

struct link {
	struct loop *loop;
	struct text name;	   /* of its target's address */
	struct link_config config; /* connecting may lower max_transfer */
	void (*completed)(struct link *link, struct capsule *capsule);
	void (*failed)(struct link *link);

	const struct transport *transport;
	void *state;	    /* the transport's own, from connect() to close() */
	char features[64];  /* what was negotiated, in words */
	struct error error; /* the first failure. After it the link completes nothing. */
	bool cancelled;	    /* for good: its owner is going away */
	struct condition changed;
};

/* connect() and close() run in a fiber. close() follows every connect(), even a failed one. */
struct transport {
	/* Optional: whether it can be used here, and any form of address that only it knows. */
	int (*check)(struct error *error);
	bool (*parse_address)(const struct address *address, struct endpoint *endpoint);

	int (*connect)(struct link *link, uint64_t deadline);
	/* At most entries - 1 are out at once. What one round of the loop sends leaves together. */
	void (*send)(struct link *link, struct capsule *capsule);
	/* Once this returns, neither the kernel nor the target can reach any capsule's data. */
	void (*close)(struct link *link);
};

/* Fails, saying why, for a kind of transport that cannot be used here. */
int transport_find(enum trtype trtype, const struct transport **transport, struct error *error);

/* Records the link's first failure and tells its owner. Returns that failure's code. */
int link_fail(struct link *link, int code, const char *format, ...) PRINTF_LIKE(3);

/* Says that a step begins. */
void link_step(const struct link *link, enum link_step step);
const char *link_step_name(enum link_step step);

/* Waits for link->changed. Returns the link's error, or -ETIMEDOUT without failing the link. */
int link_wait(struct link *link, uint64_t deadline);
