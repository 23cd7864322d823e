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
static void add_pdu(struct connection *connection, struct transfer *transfer,
		    struct pdu_header *header, uint32_t length)
{
	struct batch *batch = &connection->batch;
	uint8_t *data = length ? (uint8_t *)transfer->capsule->data + transfer->moved : NULL;
	uint8_t *prefix = batch->arena + batch->arena_used;
	size_t size = pdu_frame(&connection->format, header, length, prefix);

	add_from_arena(batch, size);
	if (connection->flow.trace)
		connection_trace(connection, TRACE_SENT, PART(prefix, size), transfer->capsule,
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
static bool fits_capsule(const struct link_config *config, const struct capsule *capsule)
{
	if (!capsule->length || sqe_direction(&capsule->sqe) != DATA_TO_CONTROLLER)
		return false;
	if (config->qid == 0 || capsule->sqe.opcode == OP_FABRICS)
		return !config->bare_fabrics && capsule->length <= ADMIN_CAPSULE_DATA;
	/* NVMe/TCP forbids an ICDOFF. R2T is right whatever a controller means by one. */
	return !config->capsule_offset && capsule->length <= config->capsule_data;
}

static void add_command(struct connection *connection, struct transfer *transfer)
{
	const struct capsule *capsule = transfer->capsule;
	bool in_capsule = fits_capsule(&connection->link->config, capsule);
	struct pdu_command pdu = { .header = { .type = PDU_COMMAND, .hlen = sizeof(pdu) },
				   .sqe = capsule->sqe };

	pdu.sqe.sgl = (struct sgl){ .length = htole32(capsule->length),
				    .type = in_capsule ? SGL_IN_CAPSULE : SGL_TRANSPORT };
	add_pdu(connection, transfer, &pdu.header, in_capsule ? capsule->length : 0);
	transfer->capsule_sent = true;
}

/* As few PDUs as MAXH2CDATA allows: Linux's target gets the digests of several wrong. */
static void add_h2c_data(struct connection *connection, struct transfer *transfer)
{
	const struct solicitation *r2t = &transfer->r2ts[transfer->first_r2t];
	uint32_t length = MIN(r2t->end - transfer->moved, connection->max_h2c_data);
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
	add_pdu(connection, transfer, &pdu.header, length);
}

static void begin_batch(struct batch *batch)
{
	batch->number++;
	batch->vector_count = 0;
	batch->arena_used = 0;
	batch->bytes = 0;
}

static void send_batch(struct connection *connection)
{
	struct batch *batch = &connection->batch;

	batch->in_flight = true;
	connection->stream->ops->send(connection->stream, batch->vector, batch->vector_count);
}

static void flush(struct loop_task *task)
{
	struct connection *connection = container_of(task, struct connection, flush_task);

	if (connection->batch.in_flight || list_empty(&connection->to_send) ||
	    connection->link->error.code)
		return;
	begin_batch(&connection->batch);
	while (!list_empty(&connection->to_send) && has_room(&connection->batch)) {
		struct transfer *transfer =
			container_of(connection->to_send.next, struct transfer, link);

		if (transfer->capsule_sent)
			add_h2c_data(connection, transfer);
		else
			add_command(connection, transfer);
		if (!transfer->r2t_count)
			list_remove(&transfer->link);
	}
	send_batch(connection);
}

void send_init(struct connection *connection)
{
	list_init(&connection->to_send);
	list_init(&connection->answered);
	connection->flush_task.run = flush;
}

void send_solicited(struct connection *connection, struct transfer *transfer)
{
	if (!list_linked(&transfer->link))
		list_append(&connection->to_send, &transfer->link);
	loop_defer(connection->link->loop, &connection->flush_task);
}

void send_capsule(struct link *link, struct capsule *capsule)
{
	struct connection *connection = link->state;
	struct transfer *transfer = &connection->transfers[CID_SLOT(le16toh(capsule->sqe.cid))];

	*transfer = (struct transfer){ .capsule = capsule };
	send_solicited(connection, transfer);
}

void send_pdu(struct connection *connection, const void *pdu, size_t size)
{
	begin_batch(&connection->batch);
	add_copy(&connection->batch, pdu, size);
	if (connection->flow.trace)
		connection_trace(connection, TRACE_SENT, PART(pdu, size), NULL, PART(NULL, 0));
	send_batch(connection);
}

void transfer_finish(struct connection *connection, struct transfer *transfer)
{
	struct capsule *capsule = transfer->capsule;

	list_remove(&transfer->link);
	transfer->answered = true;
	if (connection->batch.in_flight && transfer->batch == connection->batch.number) {
		list_append(&connection->answered, &transfer->link);
		return;
	}
	transfer->capsule = NULL;
	connection->link->completed(connection->link, capsule);
}

void send_finished(void *owner, int result)
{
	struct connection *connection = owner;
	struct link *link = connection->link;

	connection->batch.in_flight = false;
	if (result)
		connection_lost(connection, result);
	while (!link->error.code && !list_empty(&connection->answered))
		transfer_finish(connection, list_pop(&connection->answered, struct transfer, link));
	if (link->error.code)
		fiber_wake(&link->changed);
	else if (!list_empty(&connection->to_send))
		loop_defer(link->loop, &connection->flush_task);
}
