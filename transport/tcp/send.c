/* Gathers command capsules and H2CData PDUs into one send for each round of the loop. */
#include <string.h>

#include "transport/tcp/connection.h"

/* A batch holds its commands' buffers until it has all gone, so it is kept short. */
#define BATCH_BYTES MIB

static void add_vector(struct batch *batch, void *bytes, size_t length)
{
	struct iovec *last = batch->vector_count ? &batch->vector[batch->vector_count - 1] : NULL;

	if (last && (char *)last->iov_base + last->iov_len == bytes)
		last->iov_len += length;
	else
		batch->vector[batch->vector_count++] = (struct iovec){ bytes, length };
	batch->bytes += length;
}

static void add_from_arena(struct batch *batch, size_t length)
{
	add_vector(batch, batch->arena + batch->arena_used, length);
	batch->arena_used += length;
}

static void add_copy(struct batch *batch, const void *bytes, size_t length)
{
	memcpy(batch->arena + batch->arena_used, bytes, length);
	add_from_arena(batch, length);
}

static bool has_room(const struct batch *batch)
{
	return batch->vector_count + 3 <= BATCH_VECTORS && batch->bytes < BATCH_BYTES &&
	       batch->arena_used + PDU_MAX_PREFIX + DIGEST_SIZE <= sizeof(batch->arena);
}

/* Adds a PDU that carries the next @length bytes of the transfer. */
static void add_pdu(struct tcp_connection *tcp, struct transfer *transfer,
		    struct pdu_header *header, uint32_t length)
{
	struct batch *batch = &tcp->batch;
	uint8_t *data = length ? (uint8_t *)transfer->capsule->data + transfer->moved : NULL;
	uint8_t *prefix = batch->arena + batch->arena_used;
	size_t size = pdu_frame(&tcp->format, header, length, prefix);

	add_from_arena(batch, size);
	if (tcp->flow.trace)
		tcp_trace(tcp, TRACE_SENT, PART(prefix, size), transfer->capsule,
			  PART(data, length));
	if (!length)
		return;
	add_vector(batch, data, length);
	if (header->flags & PDU_DDGST) {
		le32 digest = digest_of(data, length);

		add_copy(batch, &digest, DIGEST_SIZE);
	}
	transfer->moved += length;
	transfer->solicited = MAX(transfer->solicited, transfer->moved);
	transfer->batch = batch->number;
}

/* What fits must go in the capsule: Linux's target never asks for it with an R2T. */
static bool fits_capsule(const struct connection_config *config, const struct capsule *capsule)
{
	if (!capsule->length || sqe_direction(&capsule->sqe) != DATA_TO_CONTROLLER)
		return false;
	if (config->qid == 0 || capsule->sqe.opcode == OP_FABRICS)
		return !config->bare_fabrics && capsule->length <= ADMIN_CAPSULE_DATA;
	/* NVMe/TCP forbids an ICDOFF. R2T is right whatever a controller means by one. */
	return !config->capsule_offset && capsule->length <= config->capsule_data;
}

static void add_command(struct tcp_connection *tcp, struct transfer *transfer)
{
	const struct capsule *capsule = transfer->capsule;
	bool in_capsule = fits_capsule(&tcp->connection->config, capsule);
	struct pdu_command pdu = { .header = { .type = PDU_COMMAND, .hlen = sizeof(pdu) },
				   .sqe = capsule->sqe };

	pdu.sqe.sgl = (struct sgl){ .length = htole32(capsule->length),
				    .type = in_capsule ? SGL_IN_CAPSULE : SGL_TRANSPORT };
	add_pdu(tcp, transfer, &pdu.header, in_capsule ? capsule->length : 0);
	transfer->capsule_sent = true;
}

/* As few PDUs as MAXH2CDATA allows: Linux's target gets the digests of several wrong. */
static void add_h2c_data(struct tcp_connection *tcp, struct transfer *transfer)
{
	const struct solicitation *r2t = &transfer->r2ts[transfer->first_r2t];
	uint32_t length = MIN(r2t->end - transfer->moved, tcp->max_h2c_data);
	struct pdu_data pdu = {
		.header = { .type = PDU_H2C_DATA, .hlen = sizeof(pdu) },
		.cccid = transfer->capsule->sqe.cid,
		.ttag = r2t->ttag,
		.offset = htole32(transfer->moved),
		.length = htole32(length),
	};

	if (transfer->moved + length == r2t->end) {
		pdu.header.flags = PDU_LAST;
		transfer->first_r2t = (transfer->first_r2t + 1) % MAX_R2T;
		transfer->r2t_count--;
	}
	add_pdu(tcp, transfer, &pdu.header, length);
}

static void begin_batch(struct batch *batch)
{
	batch->number++;
	batch->vector_count = 0;
	batch->arena_used = 0;
	batch->bytes = 0;
}

static void send_batch(struct tcp_connection *tcp)
{
	struct batch *batch = &tcp->batch;

	batch->in_flight = true;
	tcp->stream->ops->send(tcp->stream, batch->vector, batch->vector_count);
}

static void flush(struct loop_task *task)
{
	struct tcp_connection *tcp = container_of(task, struct tcp_connection, flush_task);

	if (tcp->batch.in_flight || list_empty(&tcp->to_send) || tcp->connection->error.code)
		return;
	begin_batch(&tcp->batch);
	while (!list_empty(&tcp->to_send) && has_room(&tcp->batch)) {
		struct transfer *transfer = container_of(tcp->to_send.next, struct transfer, link);

		if (transfer->capsule_sent)
			add_h2c_data(tcp, transfer);
		else
			add_command(tcp, transfer);
		if (!transfer->r2t_count)
			list_remove(&transfer->link);
	}
	send_batch(tcp);
}

void send_init(struct tcp_connection *tcp)
{
	list_init(&tcp->to_send);
	list_init(&tcp->answered);
	tcp->flush_task.run = flush;
}

void send_solicited(struct tcp_connection *tcp, struct transfer *transfer)
{
	if (!list_linked(&transfer->link))
		list_append(&tcp->to_send, &transfer->link);
	loop_defer(tcp->connection->loop, &tcp->flush_task);
}

void send_capsule(struct connection *connection, struct capsule *capsule)
{
	struct tcp_connection *tcp = connection->state;
	struct transfer *transfer = &tcp->transfers[CID_SLOT(le16toh(capsule->sqe.cid))];

	*transfer = (struct transfer){ .capsule = capsule };
	send_solicited(tcp, transfer);
}

void send_pdu(struct tcp_connection *tcp, const void *pdu, size_t size)
{
	begin_batch(&tcp->batch);
	add_copy(&tcp->batch, pdu, size);
	if (tcp->flow.trace)
		tcp_trace(tcp, TRACE_SENT, PART(pdu, size), NULL, PART(NULL, 0));
	send_batch(tcp);
}

void transfer_finish(struct tcp_connection *tcp, struct transfer *transfer)
{
	struct capsule *capsule = transfer->capsule;

	list_remove(&transfer->link);
	transfer->answered = true;
	if (tcp->batch.in_flight && transfer->batch == tcp->batch.number) {
		list_append(&tcp->answered, &transfer->link);
		return;
	}
	transfer->capsule = NULL;
	tcp->connection->completed(tcp->connection, capsule);
}

void send_finished(void *owner, int result)
{
	struct tcp_connection *tcp = owner;
	struct connection *connection = tcp->connection;

	tcp->batch.in_flight = false;
	if (result)
		tcp_lost(tcp, result);
	while (!connection->error.code && !list_empty(&tcp->answered))
		transfer_finish(tcp, list_pop(&tcp->answered, struct transfer, link));
	if (connection->error.code)
		fiber_wake(&connection->changed);
	else if (!list_empty(&tcp->to_send))
		loop_defer(connection->loop, &tcp->flush_task);
}
