/* The target's PDUs: without digests, and framed here so that the host's framing is checked. */
#include <stdlib.h>

#include "tests/virtual/target_queue.h"

static void require(bool holds, const char *rule)
{
	if (!holds)
		virtual_abort("the host broke a rule: %s", rule);
}

static struct pdu_header header_for(enum pdu_type type, uint8_t hlen, uint32_t data_length)
{
	return (struct pdu_header){ .type = type,
				    .hlen = hlen,
				    .pdo = data_length ? hlen : 0,
				    .plen = htole32(hlen + data_length) };
}

static void send_data(struct target_queue *queue, const struct sqe *sqe, const uint8_t *data)
{
	uint32_t length = le32toh(sqe->sgl.length);

	for (uint32_t offset = 0; offset < length; offset += MAX_PDU_DATA) {
		uint32_t size = MIN(length - offset, MAX_PDU_DATA);
		struct pdu_data pdu = { .header = header_for(PDU_C2H_DATA, sizeof(pdu), size),
					.cccid = sqe->cid,
					.offset = htole32(offset),
					.length = htole32(size) };

		pdu.header.flags = offset + size == length ? PDU_LAST : 0;
		network_send(queue->fd, &pdu, sizeof(pdu));
		network_send(queue->fd, data + offset, size);
	}
}

static struct reply dispatch(struct target_queue *queue, const struct sqe *sqe, const void *data)
{
	if (sqe->opcode == OP_FABRICS)
		return target_fabrics(queue, sqe, data);
	require(queue->admin && (queue->admin->cc & CC_ENABLE), "Connect and enable come first");
	return queue->qid ? target_io(queue->target, sqe, data) : target_admin(queue, sqe);
}

static void execute(struct target_queue *queue, const struct sqe *sqe, const void *data)
{
	struct reply reply = dispatch(queue, sqe, data);
	struct pdu_response pdu = {
		.header = header_for(PDU_RESPONSE, sizeof(pdu), 0),
		.cqe = { .result = htole64(reply.result),
			 .sqhd = htole16(queue->head),
			 .sqid = htole16(queue->qid),
			 .cid = sqe->cid },
	};

	if (reply.withheld)
		return;
	if (reply.status)
		pdu.cqe.status = htole16(STATUS_WORD(reply.status) | STATUS_DNR);
	if (reply.data)
		send_data(queue, sqe, reply.data);
	network_send(queue->fd, &pdu, sizeof(pdu));
}

static void ask_for_data(struct target_queue *queue, const struct sqe *sqe)
{
	struct pdu_data pdu = { .header = header_for(PDU_R2T, sizeof(pdu), 0),
				.cccid = sqe->cid,
				.length = sqe->sgl.length };
	uint16_t tag = 0;

	while (tag < QUEUE_ENTRIES && queue->transfers[tag].data)
		tag++;
	require(tag < QUEUE_ENTRIES, "a queue holds no more commands than its size");
	queue->transfers[tag] =
		(struct transfer){ .sqe = *sqe, .data = virtual_allocate(le32toh(pdu.length)) };
	pdu.ttag = htole16(tag);
	network_send(queue->fd, &pdu, sizeof(pdu));
}

static void on_command(struct target_queue *queue, const uint8_t *data, uint32_t carried)
{
	const struct sqe *sqe = &queue->pdu.command.sqe;
	uint32_t length = le32toh(sqe->sgl.length);

	require(queue->pdu.header.hlen == sizeof(struct pdu_command), "a capsule's HLEN");
	require(length <= MAX_COMMAND_DATA, "MDTS");
	if (queue->entries)
		queue->head = (queue->head + 1) % queue->entries;
	if (carried) {
		require(sqe->sgl.type == SGL_IN_CAPSULE && !sqe->sgl.address && length == carried,
			"the SGL describes the capsule's data");
		require(!queue->qid || carried <= CAPSULE_DATA, "IOCCSZ");
		execute(queue, sqe, data);
	} else if (length && sqe_direction(sqe) == DATA_TO_CONTROLLER) {
		require(sqe->sgl.type == SGL_TRANSPORT, "other data has a transport SGL");
		ask_for_data(queue, sqe);
	} else {
		execute(queue, sqe, NULL);
	}
}

static void on_data(struct target_queue *queue, const uint8_t *data, uint32_t carried)
{
	const struct pdu_data *pdu = &queue->pdu.data;
	struct transfer *transfer;
	uint32_t missing;

	require(le16toh(pdu->ttag) < QUEUE_ENTRIES, "H2CData has its R2T's tag");
	transfer = &queue->transfers[le16toh(pdu->ttag)];
	missing = le32toh(transfer->sqe.sgl.length) - transfer->received;
	require(transfer->data && pdu->cccid == transfer->sqe.cid, "H2CData answers an R2T");
	require(le32toh(pdu->offset) == transfer->received, "H2CData comes in order");
	require(le32toh(pdu->length) == carried && carried <= missing, "H2CData's length");
	require(!(pdu->header.flags & PDU_LAST) == (carried < missing), "LAST_PDU marks the last");
	memcpy(transfer->data + transfer->received, data, carried);
	transfer->received += carried;
	if (carried < missing)
		return;
	execute(queue, &transfer->sqe, transfer->data);
	free(transfer->data);
	transfer->data = NULL;
}

static void on_icreq(struct target_queue *queue)
{
	struct pdu_initialize pdu = { .header = header_for(PDU_ICRESP, sizeof(pdu), 0),
				      .maxh2cdata = htole32(MAX_PDU_DATA) };

	queue->initialized = true;
	network_send(queue->fd, &pdu, sizeof(pdu));
}

static void on_pdu(struct target_queue *queue)
{
	const struct pdu_header *header = &queue->pdu.header;
	uint32_t carried = le32toh(header->plen) - header->hlen;

	require(queue->initialized == (header->type != PDU_ICREQ), "one ICReq comes first");
	require(header->pdo == (carried ? header->hlen : 0), "PDO, with no padding asked for");
	require(carried <= MAX_PDU_DATA, "MAXH2CDATA");
	if (header->type == PDU_ICREQ)
		on_icreq(queue);
	else if (header->type == PDU_COMMAND)
		on_command(queue, queue->input + header->hlen, carried);
	else if (header->type == PDU_H2C_DATA)
		on_data(queue, queue->input + header->hlen, carried);
	else
		virtual_abort("the host sent a PDU of type %u", header->type);
}

void target_receive(void *context)
{
	struct target_queue *queue = context;
	const struct pdu_header *header = &queue->pdu.header;

	while (network_is_readable(queue->fd)) {
		bool has_header = queue->filled >= sizeof(*header);
		size_t wanted = has_header ? le32toh(header->plen) : sizeof(*header);
		ssize_t count;

		require(wanted > queue->filled && wanted <= sizeof(queue->input), "PLEN");
		count = network_receive(queue->fd, queue->input + queue->filled,
					wanted - queue->filled);
		if (count <= 0) {
			target_close_queue(queue);
			return;
		}
		queue->filled += (size_t)count;
		if (has_header && queue->filled == wanted) {
			on_pdu(queue);
			queue->filled = 0;
		}
	}
}
