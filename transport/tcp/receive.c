/*
 * Cuts the stream into PDUs. Small ones arrive many at a time in the staging buffer; the data of a
 * large one goes from the socket straight to its command's buffer.
 */
#include <string.h>

#include "transport/tcp/connection.h"

#define BULK_DATA (64 * KIB)

/* Enough for the headers between two large PDUs, and little of the data that follows them. */
#define BULK_STAGING KIB

static void expect(struct receiver *receiver, enum receive_state state, void *destination,
		   size_t wanted)
{
	receiver->state = state;
	receiver->destination = destination;
	receiver->wanted = wanted;
}

static void expect_next_pdu(struct receiver *receiver)
{
	expect(receiver, RECEIVE_COMMON_HEADER, &receiver->pdu, sizeof(struct pdu_header));
}

/* Collects the PDU's bytes up to @end, after those that are there. */
static void expect_up_to(struct receiver *receiver, enum receive_state state, size_t end)
{
	size_t present = (size_t)(receiver->destination - receiver->pdu.bytes);

	expect(receiver, state, receiver->destination, end - present);
}

/* For a PDU that has no data, or whose fault ends the stream there. */
static void trace_header(struct connection *connection)
{
	const struct receiver *receiver = &connection->receiver;

	if (connection->flow.trace)
		connection_trace(
			connection, TRACE_RECEIVED,
			PART(&receiver->pdu, (size_t)(receiver->destination - receiver->pdu.bytes)),
			NULL, PART(NULL, 0));
}

static void after_common_header(struct connection *connection)
{
	struct receiver *receiver = &connection->receiver;
	const struct pdu_header *header = &receiver->pdu.header;
	bool has_digest = connection->established && (connection->format.digests & PDU_HDGST);

	if (!check_common_header(connection))
		trace_header(connection);
	else if (header->type == PDU_C2H_TERM)
		expect_up_to(receiver, RECEIVE_TERMINATION, le32toh(header->plen));
	else
		expect_up_to(receiver, RECEIVE_HEADER,
			     header->hlen + (has_digest ? DIGEST_SIZE : 0));
}

static void after_header(struct connection *connection)
{
	struct receiver *receiver = &connection->receiver;
	bool sound = check_header(connection);

	if (!sound || receiver->pdu.header.type != PDU_C2H_DATA)
		trace_header(connection);
	if (!sound)
		return;
	switch (receiver->pdu.header.type) {
	case PDU_C2H_DATA:
		receiver->transfer = handle_data_header(connection);
		if (receiver->transfer)
			expect_up_to(receiver, RECEIVE_PADDING, receiver->pdu.header.pdo);
		else
			trace_header(connection);
		return;
	case PDU_RESPONSE:
		handle_response(connection);
		break;
	case PDU_R2T:
		handle_r2t(connection);
		break;
	default:
		handle_icresp(connection);
	}
	expect_next_pdu(receiver);
}

static uint8_t *data_of(const struct receiver *receiver)
{
	return (uint8_t *)receiver->transfer->capsule->data + le32toh(receiver->pdu.data.offset);
}

/* Called when the state's bytes are all there. */
static void advance(struct connection *connection)
{
	struct receiver *receiver = &connection->receiver;
	bool has_digest = connection->format.digests & PDU_DDGST;
	uint32_t length = le32toh(receiver->pdu.data.length);

	switch (receiver->state) {
	case RECEIVE_COMMON_HEADER:
		after_common_header(connection);
		break;
	case RECEIVE_HEADER:
		after_header(connection);
		break;
	case RECEIVE_PADDING:
		receiver->bulk = length >= BULK_DATA;
		expect(receiver, RECEIVE_DATA, data_of(receiver), length);
		break;
	case RECEIVE_DATA:
		expect(receiver, RECEIVE_DATA_DIGEST, &receiver->data_digest,
		       has_digest ? DIGEST_SIZE : 0);
		break;
	case RECEIVE_DATA_DIGEST:
		if (has_digest && receiver->data_digest != digest_of(data_of(receiver), length))
			receiver->transfer->data_corrupt = true;
		if (connection->flow.trace)
			connection_trace(connection, TRACE_RECEIVED,
					 PART(&receiver->pdu, receiver->pdu.header.pdo),
					 receiver->transfer->capsule,
					 PART(data_of(receiver), length));
		handle_data_end(connection, receiver->transfer);
		expect_next_pdu(receiver);
		break;
	case RECEIVE_TERMINATION:
		trace_header(connection);
		handle_termination(connection);
		break;
	}
}

static void collected(struct connection *connection, size_t count)
{
	struct receiver *receiver = &connection->receiver;

	receiver->destination += count;
	receiver->wanted -= count;
	while (!receiver->wanted && !connection->link->error.code)
		advance(connection);
}

static void consume(struct connection *connection, size_t count)
{
	struct receiver *receiver = &connection->receiver;
	const uint8_t *staged = receiver->staging;
	size_t direct = MIN(count, receiver->direct);

	collected(connection, direct);
	for (count -= direct; count && !connection->link->error.code;) {
		size_t part = MIN(count, receiver->wanted);

		memcpy(receiver->destination, staged, part);
		staged += part;
		count -= part;
		collected(connection, part);
	}
}

static void receive_more(struct connection *connection)
{
	struct receiver *receiver = &connection->receiver;
	size_t count = 0;

	receiver->direct = 0;
	if (receiver->state == RECEIVE_DATA && !connection->link->error.code) {
		receiver->direct = receiver->wanted;
		receiver->vector[count++] =
			(struct iovec){ receiver->destination, receiver->direct };
	}
	receiver->vector[count++] =
		(struct iovec){ receiver->staging,
				receiver->bulk ? BULK_STAGING : receiver->staging_size };
	connection->stream->ops->receive(connection->stream, receiver->vector, count);
}

void receive_start(struct connection *connection)
{
	expect_next_pdu(&connection->receiver);
	receive_more(connection);
}

void receive_finished(void *owner, int result)
{
	struct connection *connection = owner;

	if (result <= 0) {
		connection->receiver.ended = true;
		connection_lost(connection, result);
		return;
	}
	if (!connection->link->error.code)
		consume(connection, (size_t)result);
	/* After a fault we read on, unheeding, only to see the controller close. */
	if (!connection->link->error.code || connection->termination_size)
		receive_more(connection);
}
