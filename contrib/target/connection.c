/* The controller's side of NVMe/TCP. */
#include <stdlib.h>
#include <unistd.h>

#include "contrib/target/target.h"

static bool terminate(struct connection *connection, const union pdu *culprit,
		      enum fatal_error_status fes, size_t fei)
{
	struct pdu_terminate pdu;
	size_t size = pdu_terminate(&pdu, PDU_C2H_TERM, fes, (uint32_t)fei, culprit,
				    culprit->header.hlen);

	if (wire_write(connection, &pdu, size))
		wire_flush(connection);
	return false;
}

static bool initialize(struct connection *connection)
{
	union pdu pdu = { 0 };
	struct pdu_initialize *request = &pdu.initialize;

	if (!wire_read(connection, &pdu, sizeof(pdu.header)))
		return false;
	if (pdu.header.type != PDU_ICREQ || pdu.header.hlen != sizeof(*request))
		return terminate(connection, &pdu, FES_INVALID_FIELD, 0);
	if (!wire_read(connection, pdu.bytes + sizeof(pdu.header),
		       sizeof(*request) - sizeof(pdu.header)))
		return false;
	if (request->pfv)
		return terminate(connection, &pdu, FES_UNSUPPORTED_PARAMETER,
				 offsetof(struct pdu_initialize, pfv));
	if (request->alignment > PDU_MAX_ALIGNMENT)
		return terminate(connection, &pdu, FES_INVALID_FIELD,
				 offsetof(struct pdu_initialize, alignment));
	connection->format = (struct pdu_format){ request->digests & (PDU_HDGST | PDU_DDGST),
						  request->alignment };
	*request = (struct pdu_initialize){
		.header = { .type = PDU_ICRESP,
			    .hlen = sizeof(*request),
			    .plen = htole32(sizeof(*request)) },
		.digests = connection->format.digests,
		.maxh2cdata = htole32(MAX_TRANSFER),
	};
	return wire_write(connection, request, sizeof(*request));
}

static bool respond(struct connection *connection, const struct sqe *sqe,
		    const struct answer *answer)
{
	uint32_t length = le32toh(sqe->sgl.length);
	bool retry = answer->status == SC_SUCCESS || answer->status == SC_TRANSIENT_TRANSPORT_ERROR;
	struct pdu_response response = {
		.header = { .type = PDU_RESPONSE, .hlen = sizeof(response) },
		.cqe = { .result = htole64(answer->result),
			 .sqhd = htole16(connection->head),
			 .sqid = htole16(connection->qid),
			 .cid = sqe->cid,
			 .status =
				 htole16(STATUS_WORD(answer->status) | (retry ? 0 : STATUS_DNR)) },
	};

	if (answer->withheld)
		return true;
	if (answer->data && length) {
		struct pdu_data data = {
			.header = { .type = PDU_C2H_DATA,
				    .hlen = sizeof(data),
				    .flags = PDU_LAST |
					     (connection->flow_control ? 0 : PDU_SUCCESS) },
			.cccid = sqe->cid,
			.length = htole32(length),
		};

		if (!wire_write_pdu(connection, &data.header, answer->data, length,
				    connection->qid))
			return false;
		if (!connection->flow_control)
			return true;
	}
	return wire_write_pdu(connection, &response.header, NULL, 0, false);
}

static bool execute(struct connection *connection, const struct sqe *sqe, bool corrupt)
{
	struct answer answer = { .status = SC_TRANSIENT_TRANSPORT_ERROR };

	if (corrupt)
		return respond(connection, sqe, &answer);
	if (sqe->opcode == OP_FABRICS)
		answer = execute_fabrics(connection, sqe);
	else if (!connection->entries)
		answer.status = SC_SEQUENCE_ERROR;
	else
		answer = connection->qid ? execute_io(sqe) : execute_admin(connection, sqe);
	return respond(connection, sqe, &answer);
}

/* A write's data goes straight to the disk, unless its digest has to be checked first. */
static bool read_data(struct connection *connection, const struct sqe *sqe, uint32_t offset,
		      uint32_t length, bool *corrupt)
{
	enum status_code status;
	uint8_t *place =
		connection->qid && sqe->opcode == OP_WRITE ? locate_io(sqe, &status) : NULL;
	le32 digest;

	if (!(connection->format.digests & PDU_DDGST))
		return wire_read(connection, (place ? place : connection->scratch) + offset,
				 length);
	if (!wire_read(connection, connection->scratch + offset, length) ||
	    !wire_read(connection, &digest, DIGEST_SIZE))
		return false;
	*corrupt |= digest != digest_of(connection->scratch + offset, length);
	if (place && !*corrupt)
		memcpy(place + offset, connection->scratch + offset, length);
	return true;
}

static bool solicit(struct connection *connection, const union pdu *pdu)
{
	const struct sqe *sqe = &pdu->command.sqe;
	struct pdu_data r2t = { .header = { .type = PDU_R2T, .hlen = sizeof(r2t) },
				.cccid = sqe->cid,
				.length = sqe->sgl.length };

	for (uint16_t tag = 0; tag < QUEUE_ENTRIES; tag++) {
		if (!connection->solicited[tag].sqe.sgl.length) {
			connection->solicited[tag] = (struct solicited){ .sqe = *sqe };
			r2t.ttag = htole16(tag);
			return wire_write_pdu(connection, &r2t.header, NULL, 0, false);
		}
	}
	return terminate(connection, pdu, FES_SEQUENCE, 0);
}

static bool on_command(struct connection *connection, const union pdu *pdu, uint32_t carried)
{
	const struct sqe *sqe = &pdu->command.sqe;
	uint32_t length = le32toh(sqe->sgl.length);
	bool corrupt = false;

	if (connection->entries && connection->flow_control)
		connection->head = (connection->head + 1) % connection->entries;
	if (length > MAX_TRANSFER || carried > CAPSULE_DATA || (carried && carried != length))
		return terminate(connection, pdu, FES_INVALID_FIELD,
				 offsetof(struct pdu_command, sqe.sgl));
	if (carried && !read_data(connection, sqe, 0, carried, &corrupt))
		return false;
	if (!carried && length && sqe_direction(sqe) == DATA_TO_CONTROLLER)
		return solicit(connection, pdu);
	return execute(connection, sqe, corrupt);
}

static bool on_data(struct connection *connection, const union pdu *pdu, uint32_t carried)
{
	struct solicited *solicited =
		&connection->solicited[le16toh(pdu->data.ttag) % QUEUE_ENTRIES];
	struct sqe sqe = solicited->sqe;
	uint32_t total = le32toh(sqe.sgl.length);

	if (!total || sqe.cid != pdu->data.cccid)
		return terminate(connection, pdu, FES_INVALID_FIELD,
				 offsetof(struct pdu_data, ttag));
	if (le32toh(pdu->data.offset) != solicited->received)
		return terminate(connection, pdu, FES_SEQUENCE, 0);
	if (!carried || le32toh(pdu->data.length) != carried ||
	    carried > total - solicited->received)
		return terminate(connection, pdu, FES_OUT_OF_RANGE, 0);
	if (!read_data(connection, &sqe, solicited->received, carried, &solicited->corrupt))
		return false;
	solicited->received += carried;
	if (solicited->received < total)
		return true;
	solicited->sqe.sgl.length = 0;
	return execute(connection, &sqe, solicited->corrupt);
}

static bool serve_pdu(struct connection *connection)
{
	uint8_t digests = connection->format.digests;
	uint32_t trailer = digests & PDU_DDGST ? DIGEST_SIZE : 0;
	uint32_t carried = 0;
	uint32_t size;
	union pdu pdu = { 0 };
	const struct pdu_header *header = &pdu.header;

	if (!wire_read(connection, &pdu, sizeof(*header)) || header->type == PDU_H2C_TERM)
		return false;
	if (header->type != PDU_COMMAND && header->type != PDU_H2C_DATA)
		return terminate(connection, &pdu, FES_INVALID_FIELD,
				 offsetof(struct pdu_header, type));
	if (header->hlen != (header->type == PDU_COMMAND ? sizeof(pdu.command) : sizeof(pdu.data)))
		return terminate(connection, &pdu, FES_INVALID_FIELD,
				 offsetof(struct pdu_header, hlen));
	size = header->hlen + (digests & PDU_HDGST ? DIGEST_SIZE : 0);
	if (!wire_read(connection, pdu.bytes + sizeof(*header), size - sizeof(*header)))
		return false;
	if ((digests & PDU_HDGST) &&
	    memcmp(pdu.bytes + header->hlen, &(le32){ digest_of(&pdu, header->hlen) },
		   DIGEST_SIZE) != 0)
		return terminate(connection, &pdu, FES_HEADER_DIGEST, 0);
	if (le32toh(header->plen) != size) {
		if (header->pdo < size || le32toh(header->plen) <= header->pdo + trailer)
			return terminate(connection, &pdu, FES_INVALID_FIELD,
					 offsetof(struct pdu_header, pdo));
		carried = le32toh(header->plen) - header->pdo - trailer;
		if (!wire_read(connection, pdu.bytes + size, header->pdo - size))
			return false;
	}
	return header->type == PDU_COMMAND ? on_command(connection, &pdu, carried)
					   : on_data(connection, &pdu, carried);
}

void *serve_connection(void *argument)
{
	struct connection *connection = argument;

	if ((!subsystem.needs_tls || tls_accept(connection)) && initialize(connection)) {
		while (!connection->orphaned && serve_pdu(connection))
			continue;
	}
	leave_controller(connection);
	SSL_free(connection->ssl);
	close(connection->fd);
	free(connection);
	return NULL;
}
