/* What the target's files share. */
#pragma once

#include <limits.h>

#include "nvme/identify.h"
#include "nvme/pdu.h"
#include "nvme/status.h"
#include "tests/virtual/chance.h"
#include "tests/virtual/journal.h"
#include "tests/virtual/memory.h"
#include "tests/virtual/target/target.h"

#define DISCOVERY_SUBSYSTEM UINT_MAX
#define NVME_VERSION 0x10400

/* Statuses that the host has no name for. */
enum {
	SC_INTERNAL_ERROR = 0x006,
	SC_WRITE_PROTECTED = 0x020,
	SC_UNRECOVERED_READ = 0x281,
	SC_INTERNAL_PATH_ERROR = 0x300,
	SC_ANA_PERSISTENT_LOSS = 0x301,
	SC_ANA_INACCESSIBLE = 0x302,
	SC_ANA_TRANSITION = 0x303,
	SC_CONTROLLER_PATH_ERROR = 0x360,
};

#define FINAL(code) (STATUS_WORD(code) | STATUS_DNR)

struct controller {
	struct list link;
	struct port *port;
	struct port_traits traits;
	unsigned subsystem;
	unsigned host;
	uint16_t cntlid;
	unsigned disks; /* the set that it has */

	uint32_t cc;
	uint64_t cc_changed_at;
	uint32_t stuck_csts; /* reported from now on, if is_stuck */
	bool is_stuck;
	bool has_retry_delays;

	uint64_t kato;
	struct alarm keep_alive;
	bool had_traffic;

	uint32_t notices_enabled;
	uint32_t notices_due;
	uint32_t notices_masked; /* until their log is read */
	struct command *event_request;
};

/* A connection and its queue. */
struct queue {
	struct list link;
	struct port *port;
	int fd;
	bool is_initialized;
	uint8_t digests;
	unsigned max_r2t;

	struct controller *controller; /* NULL until Connect */
	uint16_t qid;
	unsigned entries;
	unsigned outstanding;
	uint16_t head;
	bool has_flow_control;
	enum {
		AUTH_DONE,
		AUTH_WANTED,
		AUTH_NEGOTIATED,
		AUTH_CHALLENGED,
		AUTH_REPLIED
	} authentication;
	le16 transaction;

	size_t filled;
	union pdu *pdu; /* followed by room for its data */
};

struct command {
	struct list link;
	struct queue *queue;	       /* NULL once its connection has gone */
	struct controller *controller; /* NULL before Connect, and once it has ended */
	struct sqe sqe;
	uint32_t length;
	uint8_t *data;

	uint32_t r2t_size;
	uint32_t solicited;
	uint32_t received;

	enum {
		COMMAND_RECEIVING,
		COMMAND_WAITING,
		COMMAND_DONE
	} state;
	struct alarm alarm;
	struct fate fate;
	uint64_t result;

	/* Of an I/O command, which may outlive its controller. */
	bool is_io;
	struct disk *disk;
	unsigned host;
	unsigned cache;
	bool ignores_fua;
};

extern struct list target_controllers;
extern struct list target_queues;
extern struct list target_commands;

void require(bool holds, const char *rule);

/* tcp.c */
void *queue_accept(struct server *server, int fd);
void queue_receive(void *context);
void queue_ask_for_data(struct command *command);
void queue_answer(const struct command *command);

/* controller.c */
struct controller *controller_create(struct port *port, unsigned subsystem, unsigned host);
void controller_start_keep_alive(struct controller *controller);
void controller_notify(struct controller *controller, uint32_t notices);
void controller_end(struct controller *controller);
void queue_drop(struct queue *queue);
void queue_lost(struct queue *queue);
struct disk *controller_disk(const struct controller *controller, uint32_t nsid);

/* command.c */
void command_arrive(struct queue *queue, const struct sqe *sqe, const uint8_t *data,
		    bool is_intact);
void command_start(struct command *command);
void command_finish(struct command *command);
void command_orphan(struct command *command, uint64_t quiesce_time);
void command_destroy(struct command *command);

/* Each carries a command out, and returns its status word. */
uint16_t execute_fabrics(struct command *command);
uint16_t execute_authentication(struct command *command);
uint16_t execute_admin(struct command *command);
uint16_t execute_identify(struct command *command);
uint16_t execute_get_log(struct command *command);
uint16_t execute_io(struct command *command);

/* io.c: why an I/O command cannot be carried out now, or 0. */
uint16_t io_obstacle(const struct command *command);

/* upsets.c */
void upsets_begin(void);
void upsets_consider(struct port *port, uint64_t rarity);

/* tags.c. In place: from @count blocks' data to extended blocks, and back. */
void tags_add(const struct disk *disk, uint64_t lba, size_t count, uint8_t *data);
void tags_remove(const struct disk *disk, uint64_t lba, size_t count, uint8_t *data);

void report_zone(const struct command *command);
