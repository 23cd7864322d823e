/* nvmefuse-target: a small NVMe/TCP target, with a thread for each connection. */
#pragma once

#include <netinet/in.h>
#include <openssl/ssl.h>
#include <pthread.h>
#include <stdalign.h>

#include "nvme/identify.h"
#include "nvme/pdu.h"
#include "nvme/protection.h"
#include "nvme/status.h"
#include "options/address.h"
#include "util/list.h"

#define NVME_1_3 0x00010300
#define MAX_LISTENERS 8
#define MAX_QUEUES 64
#define QUEUE_ENTRIES 1024
#define CAPSULE_DATA (64 * KIB)

struct disk {
	uint8_t *bytes;
	uint64_t size;
	int fd; /* -1 for memory */
};

struct subsystem {
	const char *nqn;
	struct ns_identity blocks; /* the size and format of every namespace's */
	bool needs_tls;
	bool has_write_cache;
	struct disk *disks;
	unsigned disk_count;
	struct endpoint ports[MAX_LISTENERS];
	unsigned port_count;
};

extern struct subsystem subsystem;

/* A disk holds each block's metadata after its data. */
static inline size_t stored_block_size(void)
{
	return extended_block_size(&subsystem.blocks);
}

/* Lives as long as its admin connection, whose end also ends the I/O connections. */
struct controller {
	struct list link;
	struct list connections;
	uint16_t cntlid;
	bool is_discovery;
	uint32_t kato;
	uint32_t cc;
	char hostnqn[NQN_FIELD_SIZE];
};

/* A command whose data is still to come. Free while its SGL has no length. */
struct solicited {
	struct sqe sqe;
	uint32_t received;
	bool corrupt;
};

struct connection {
	int fd;
	SSL *ssl;
	struct pdu_format format;
	struct list link;
	struct controller *controller; /* on an admin connection */
	uint16_t qid;
	uint16_t entries; /* 0 until Connect */
	uint16_t head;
	bool flow_control;

	atomic_bool orphaned; /* its controller has ended, so nothing more may be executed */
	struct solicited solicited[QUEUE_ENTRIES]; /* by transfer tag */

	bool bulk; /* the latest data was large */

	size_t input_start;
	size_t input_end;
	uint8_t input[256 * KIB];
	size_t vector_count;
	size_t output_used;
	struct iovec vector[256];
	uint8_t output[MAX_TRANSFER + 64 * KIB];
	alignas(8) uint8_t scratch[MAX_TRANSFER];
};

/* What a command yields. */
struct answer {
	enum status_code status;
	uint64_t result;
	const void *data; /* as much as the command's SGL says */
	bool withheld;
};

/* IPv6 keeps its port in the same place. */
static inline unsigned port_number(const struct endpoint *endpoint)
{
	return ntohs(((const struct sockaddr_in *)&endpoint->storage)->sin_port);
}

/* connection.c: a thread's function, given the connection with its fd. */
void *serve_connection(void *connection);

/* tls.c. The key is wiped from the command line. */
void tls_require(char *key);
bool tls_accept(struct connection *connection);

/* wire.c: buffered input and output. They return false once the connection is over. */
bool wire_read(struct connection *connection, void *bytes, size_t count);
bool wire_flush(struct connection *connection);
bool wire_write(struct connection *connection, const void *bytes, size_t count);
bool wire_write_pdu(struct connection *connection, struct pdu_header *header, const void *data,
		    uint32_t length, bool data_lasts);

/* fabrics.c, admin.c, io.c. Admin data, either way, is in connection->scratch. */
struct answer execute_fabrics(struct connection *connection, const struct sqe *sqe);
void leave_controller(struct connection *connection);
struct answer execute_admin(struct connection *connection, const struct sqe *sqe);
struct answer execute_io(const struct sqe *sqe);

/* Where a Read or Write lies in its disk, or NULL with the reason in @status. */
uint8_t *locate_io(const struct sqe *sqe, enum status_code *status);

/* Gives these blocks the escape tags, which turn their checks off. */
void mark_unwritten(uint8_t *place, size_t length);
