/*
 * The order of DH-HMAC-CHAP's messages, one way and with the null group. Any response is taken:
 * the arithmetic is tested against Linux.
 */
#include "tests/virtual/target/internal.h"

#define HASH_SIZE 32

enum {
	TYPE_COMMON,
	TYPE_DHCHAP
};

enum {
	ID_NEGOTIATE,
	ID_CHALLENGE,
	ID_REPLY,
	ID_SUCCESS1,
	ID_FAILURE2 = 0xf0,
	ID_FAILURE1
};

struct message {
	uint8_t type;
	uint8_t id;
	uint8_t reserved2[2];
	le16 transaction;
	uint8_t hash_length; /* or a failure's reason */
	uint8_t explanation;
	uint8_t hash;
	uint8_t group;
	le16 dh_length;
	le32 sequence;
	uint8_t value[HASH_SIZE];
};

WIRE_SIZE(message, 16 + HASH_SIZE);

static void take(struct queue *queue, const uint8_t *data)
{
	uint8_t id = data[offsetof(struct message, id)];

	if (id == ID_NEGOTIATE) {
		memcpy(&queue->transaction, data + offsetof(struct message, transaction),
		       sizeof(queue->transaction));
		queue->authentication = AUTH_NEGOTIATED;
	} else if (id != ID_FAILURE2) {
		require(id == ID_REPLY && queue->authentication == AUTH_CHALLENGED,
			"a reply follows a challenge");
		queue->authentication = AUTH_REPLIED;
	}
}

static void give(struct queue *queue, uint8_t *data)
{
	struct message message = { .type = TYPE_DHCHAP,
				   .transaction = queue->transaction,
				   .hash_length = HASH_SIZE };

	if (fault_strikes(FAULT_ODD_ANSWER, 1)) {
		message.type = TYPE_COMMON;
		message.id = ID_FAILURE1;
		message.hash_length = 1;
		message.explanation = 1;
		queue->authentication = AUTH_WANTED;
	} else if (queue->authentication == AUTH_NEGOTIATED) {
		message.id = ID_CHALLENGE;
		message.hash = 1;
		message.sequence = htole32(1);
		chance_fill(message.value, HASH_SIZE);
		queue->authentication = AUTH_CHALLENGED;
	} else {
		require(queue->authentication == AUTH_REPLIED, "a message is awaited in its turn");
		message.id = ID_SUCCESS1;
		queue->authentication = AUTH_DONE;
	}
	memcpy(data, &message, sizeof(message));
}

uint16_t execute_authentication(struct command *command)
{
	if (command->sqe.fctype == FCTYPE_AUTH_SEND)
		take(command->queue, command->data);
	else
		give(command->queue, command->data);
	return 0;
}
