/* A submission and completion queue on a connection: command identifiers, slots and timeouts. */
#pragma once

#include "nvme/status.h"
#include "transport/transport.h"

enum outcome {
	OUTCOME_ANSWERED,  /* the CQE is set */
	OUTCOME_UNSENT,	   /* the queue closed first */
	OUTCOME_LOST,	   /* the queue closed after sending it: it may still take effect */
	OUTCOME_TIMED_OUT, /* the same, and this command's timeout is why */
};

struct command {
	struct capsule capsule;
	uint64_t timeout; /* from when it is sent; may be NEVER */
	bool urgent;	  /* goes ahead of those that wait for a slot */
	void (*done)(struct command *command, enum outcome outcome);

	struct list link;
	uint64_t sent_at;
};

struct queue_slot {
	struct command *command;
	uint16_t generation;
	uint16_t next_free;
};

enum queue_state {
	QUEUE_CLOSED,
	QUEUE_OPEN,
	QUEUE_CLOSING
};

/* The owner sets the connection's transport, config and failed. Once closed, it can be reopened. */
struct queue {
	struct connection connection;
	enum queue_state state;
	struct queue_slot *slots;
	unsigned depth;
	unsigned first_free;
	unsigned outstanding;
	unsigned waiting;
	struct list backlog;
	struct loop_timer timer;
	struct command *overdue;
};

/* In a fiber. Sends no Connect. On failure the queue is closed, and connection.error says why. */
int queue_open(struct queue *queue, uint64_t timeout);

/* In a fiber. Ends every command that is left. */
void queue_close(struct queue *queue);

static inline bool queue_works(const struct queue *queue)
{
	return queue->state == QUEUE_OPEN && !queue->connection.error.code;
}

/* The queue must work. */
void queue_submit(struct queue *queue, struct command *command);

/* In a fiber: submits @command and waits. @what names it in the error, should there be one. */
int queue_execute(struct queue *queue, struct command *command, const char *what,
		  struct error *error);

static inline uint16_t command_status(const struct command *command)
{
	return le16toh(command->capsule.cqe.status);
}

static inline uint64_t command_result(const struct command *command)
{
	return le64toh(command->capsule.cqe.result);
}
