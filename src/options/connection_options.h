/* The options that transports act on. */
#pragma once

#include "auth/psk.h"
#include "nvme/capsule.h"

#define MAX_QUEUE_SIZE 1024

/* The steps of connecting, in their order. */
enum connection_step {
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

struct connection_options {
	struct tls_options tls;
	enum rdma_keys rdma_keys;
	bool header_digest;
	bool data_digest;
	int tos; /* negative for the system's */
	char source_address[SOURCE_ADDRESS_SIZE];
	char interface[INTERFACE_NAME_SIZE];

	/* For diagnostics. Each is optional, and used from any thread. */
	struct trace *trace;
	void (*on_step)(const char *address, unsigned qid, enum connection_step step);
	void (*on_command)(const char *address, unsigned qid, const struct capsule *capsule,
			   bool answered);
};

const char *connection_step_name(enum connection_step step);
