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
static void trace_header(struct tcp_connection *tcp)
{
	const struct receiver *receiver = &tcp->receiver;

	if (tcp->flow.trace)
		tcp_trace(
			tcp, TRACE_RECEIVED,
			PART(&receiver->pdu, (size_t)(receiver->destination - receiver->pdu.bytes)),
			NULL, PART(NULL, 0));
}

static void after_common_header(struct tcp_connection *tcp)
{
	struct receiver *receiver = &tcp->receiver;
	const struct pdu_header *header = &receiver->pdu.header;
	bool has_digest = tcp->established && (tcp->format.digests & PDU_HDGST);

	if (!check_common_header(tcp))
		trace_header(tcp);
	else if (header->type == PDU_C2H_TERM)
		expect_up_to(receiver, RECEIVE_TERMINATION, le32toh(header->plen));
	else
		expect_up_to(receiver, RECEIVE_HEADER,
			     header->hlen + (has_digest ? DIGEST_SIZE : 0));
}

static void after_header(struct tcp_connection *tcp)
{
	struct receiver *receiver = &tcp->receiver;
	bool sound = check_header(tcp);

	if (!sound || receiver->pdu.header.type != PDU_C2H_DATA)
		trace_header(tcp);
	if (!sound)
		return;
	switch (receiver->pdu.header.type) {
	case PDU_C2H_DATA:
		receiver->transfer = handle_data_header(tcp);
		if (receiver->transfer)
			expect_up_to(receiver, RECEIVE_PADDING, receiver->pdu.header.pdo);
		else
			trace_header(tcp);
		return;
	case PDU_RESPONSE:
		handle_response(tcp);
		break;
	case PDU_R2T:
		handle_r2t(tcp);
		break;
	default:
		handle_icresp(tcp);
	}
	expect_next_pdu(receiver);
}

static uint8_t *data_of(const struct receiver *receiver)
{
	return (uint8_t *)receiver->transfer->capsule->data + le32toh(receiver->pdu.data.offset);
}

/* Called when the state's bytes are all there. */
static void advance(struct tcp_connection *tcp)
{
	struct receiver *receiver = &tcp->receiver;
	bool has_digest = tcp->format.digests & PDU_DDGST;
	uint32_t length = le32toh(receiver->pdu.data.length);

	switch (receiver->state) {
	case RECEIVE_COMMON_HEADER:
		after_common_header(tcp);
		break;
	case RECEIVE_HEADER:
		after_header(tcp);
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
		if (tcp->flow.trace)
			tcp_trace(tcp, TRACE_RECEIVED,
				  PART(&receiver->pdu, receiver->pdu.header.pdo),
				  receiver->transfer->capsule, PART(data_of(receiver), length));
		handle_data_end(tcp, receiver->transfer);
		expect_next_pdu(receiver);
		break;
	case RECEIVE_TERMINATION:
		trace_header(tcp);
		handle_termination(tcp);
		break;
	}
}

static void collected(struct tcp_connection *tcp, size_t count)
{
	struct receiver *receiver = &tcp->receiver;

	receiver->destination += count;
	receiver->wanted -= count;
	while (!receiver->wanted && !tcp->connection->error.code)
		advance(tcp);
}

static void consume(struct tcp_connection *tcp, size_t count)
{
	struct receiver *receiver = &tcp->receiver;
	const uint8_t *staged = receiver->staging;
	size_t direct = MIN(count, receiver->direct);

	collected(tcp, direct);
	for (count -= direct; count && !tcp->connection->error.code;) {
		size_t part = MIN(count, receiver->wanted);

		memcpy(receiver->destination, staged, part);
		staged += part;
		count -= part;
		collected(tcp, part);
	}
}

static void receive_more(struct tcp_connection *tcp)
{
	struct receiver *receiver = &tcp->receiver;
	size_t count = 0;

	receiver->direct = 0;
	if (receiver->state == RECEIVE_DATA && !tcp->connection->error.code) {
		receiver->direct = receiver->wanted;
		receiver->vector[count++] =
			(struct iovec){ receiver->destination, receiver->direct };
	}
	receiver->vector[count++] =
		(struct iovec){ receiver->staging,
				receiver->bulk ? BULK_STAGING : receiver->staging_size };
	tcp->stream->ops->receive(tcp->stream, receiver->vector, count);
}

void receive_start(struct tcp_connection *tcp)
{
	expect_next_pdu(&tcp->receiver);
	receive_more(tcp);
}

void receive_finished(void *owner, int result)
{
	struct tcp_connection *tcp = owner;

	if (result <= 0) {
		tcp->receiver.ended = true;
		tcp_lost(tcp, result);
		return;
	}
	if (!tcp->connection->error.code)
		consume(tcp, (size_t)result);
	/* After a fault we read on, unheeding, only to see the controller close. */
	if (!tcp->connection->error.code || tcp->termination_size)
		receive_more(tcp);
}
