/* What the target's files share. A host that breaks the protocol aborts the run. */
#pragma once

#include "loop/loop.h"
#include "nvme/pdu.h"
#include "nvme/status.h"
#include "tests/virtual/target.h"
#include "tests/virtual/world.h"

/* Small, so that modest requests are split, wait for room, and take several H2CData PDUs. */
#define QUEUE_ENTRIES 32
#define MAX_IO_QUEUES 4
#define CAPSULE_DATA (4 * KIB)
#define MAX_PDU_DATA (8 * KIB)
#define MDTS 3
#define MAX_COMMAND_DATA (4 * KIB << MDTS)

#define NVME_VERSION 0x10400

/* A command whose data has been asked for. Its index is the transfer tag. */
struct transfer {
	struct sqe sqe;
	uint8_t *data; /* NULL while this is free */
	uint32_t received;
};

/* A connection and its queue. An admin queue stands for its controller too. */
struct target_queue {
	struct list link;
	struct virtual_target *target;
	int fd;
	bool initialized;

	struct target_queue *admin; /* NULL until Connect */
	uint16_t qid;
	uint16_t entries;
	uint16_t head;
	struct transfer transfers[QUEUE_ENTRIES];

	uint16_t cntlid;
	uint32_t cc;
	uint32_t kato;
	struct loop_timer keep_alive;

	size_t filled;
	union {
		union pdu pdu;
		uint8_t input[PDU_MAX_PREFIX + MAX_PDU_DATA];
	};
};

struct reply {
	enum status_code status;
	uint64_t result;
	const void *data; /* as long as the command's SGL */
	bool withheld;
};

/* target.c */
void target_close_queue(struct target_queue *queue);
void target_restart_keep_alive(struct target_queue *admin);

/* target_tcp.c */
void target_receive(void *context);

/* Each in the file of its name. @data is what came with the command, or NULL. */
struct reply target_fabrics(struct target_queue *queue, const struct sqe *sqe, const void *data);
struct reply target_admin(struct target_queue *queue, const struct sqe *sqe);
struct reply target_io(struct virtual_target *target, const struct sqe *sqe, const void *data);
