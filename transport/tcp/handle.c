/* Checks each PDU from the controller before anything in it is used, then acts on it. */
#include <stdio.h>
#include <string.h>

#include "nvme/status.h"
#include "transport/tcp/connection.h"

#define FIELD(type, field) ((uint32_t)offsetof(struct type, field))
#define TLS_ALERT_RECORD 0x15

static const char *pdu_name(uint8_t type)
{
	static const char *const names[] = { "ICReq",	   "ICResp",	 "H2CTermReq",
					     "C2HTermReq", "CapsuleCmd", "CapsuleResp",
					     "H2CData",	   "C2HData",	 NULL,
					     "R2T" };

	return type < ARRAY_SIZE(names) && names[type] ? names[type] : "PDU";
}

static void prepare_termination(struct tcp_connection *tcp, enum fatal_error_status fes,
				uint32_t fei)
{
	const struct receiver *receiver = &tcp->receiver;
	size_t known = receiver->state == RECEIVE_COMMON_HEADER ? sizeof(struct pdu_header)
								: receiver->pdu.header.hlen;

	tcp->termination_size =
		pdu_terminate(&tcp->termination, PDU_H2C_TERM, fes, fei, &receiver->pdu, known);
}

/* Always returns false, for the checks to pass on. */
static bool fatal(struct tcp_connection *tcp, enum fatal_error_status fes, uint32_t fei,
		  const char *fault)
{
	prepare_termination(tcp, fes, fei);
	connection_fail(tcp->connection, -EPROTO, "the target broke NVMe/TCP's rules: its %s %s",
			pdu_name(tcp->receiver.pdu.header.type), fault);
	return false;
}

static bool invalid_field(struct tcp_connection *tcp, uint32_t offset, const char *fault)
{
	return fatal(tcp, FES_INVALID_FIELD, offset, fault);
}

static bool out_of_sequence(struct tcp_connection *tcp, const char *fault)
{
	return fatal(tcp, FES_SEQUENCE, 0, fault);
}

static bool not_nvme(struct tcp_connection *tcp)
{
	const union pdu *pdu = &tcp->receiver.pdu;
	char start[sizeof(pdu->header) + 1] = { 0 };

	memcpy(start, pdu, sizeof(pdu->header));
	prepare_termination(tcp, FES_INVALID_FIELD, FIELD(pdu_header, type));
	if (pdu->bytes[0] == TLS_ALERT_RECORD)
		connection_fail(tcp->connection, -ENOKEY,
				"the server expects TLS; give its key with --tls-key");
	else
		connection_fail(
			tcp->connection, -EPROTO,
			"the server does not speak NVMe/TCP (it said \"%s\"); check that this is "
			"the target's port",
			text_escape(start).string);
	return false;
}

bool check_common_header(struct tcp_connection *tcp)
{
	const struct pdu_header *header = &tcp->receiver.pdu.header;
	uint32_t plen = le32toh(header->plen);
	size_t hlen = header->type == PDU_ICRESP ? sizeof(struct pdu_initialize)
						 : sizeof(struct pdu_data);

	switch (header->type) {
	case PDU_C2H_TERM:
		if (plen >= TERMINATE_HLEN && plen <= sizeof(struct pdu_terminate))
			return true;
		connection_fail(tcp->connection, -EPROTO,
				"the target ended the connection with a malformed C2HTermReq");
		return false;
	case PDU_ICRESP:
		if (tcp->established)
			return out_of_sequence(tcp, "came twice");
		break;
	case PDU_RESPONSE:
	case PDU_C2H_DATA:
	case PDU_R2T:
		if (!tcp->established)
			return out_of_sequence(tcp, "came before ICResp");
		break;
	default:
		if (!tcp->established)
			return not_nvme(tcp);
		return invalid_field(tcp, FIELD(pdu_header, type),
				     "is of a type that no controller sends");
	}
	return header->hlen == hlen ||
	       invalid_field(tcp, FIELD(pdu_header, hlen), "has the wrong header length");
}

bool check_header(struct tcp_connection *tcp)
{
	const union pdu *pdu = &tcp->receiver.pdu;
	const struct pdu_header *header = &pdu->header;
	uint8_t digests = header->type == PDU_ICRESP ? 0 : tcp->format.digests;
	uint8_t defined = header->type == PDU_C2H_DATA ? PDU_HDGST | PDU_DDGST : PDU_HDGST;
	uint32_t size = header->hlen + (digests & PDU_HDGST ? DIGEST_SIZE : 0);
	le32 digest;

	if (header->type != PDU_ICRESP && (header->flags & defined) != (digests & defined))
		return invalid_field(tcp, FIELD(pdu_header, flags),
				     "has other digests than were agreed");
	memcpy(&digest, pdu->bytes + header->hlen, DIGEST_SIZE);
	if ((digests & PDU_HDGST) && digest != digest_of(pdu, header->hlen))
		return fatal(tcp, FES_HEADER_DIGEST, le32toh(digest), "has a wrong header digest");
	if (header->type != PDU_C2H_DATA)
		return le32toh(header->plen) == size ||
		       invalid_field(tcp, FIELD(pdu_header, plen), "has the wrong length");

	if ((header->flags & PDU_SUCCESS) && !(header->flags & PDU_LAST))
		return invalid_field(tcp, FIELD(pdu_header, flags), "has SUCCESS without LAST_PDU");
	if (header->pdo < size || header->pdo % 4)
		return invalid_field(tcp, FIELD(pdu_header, pdo), "has an impossible data offset");
	if (le32toh(header->plen) != (uint64_t)header->pdo + le32toh(pdu->data.length) +
					     (digests & PDU_DDGST ? DIGEST_SIZE : 0))
		return invalid_field(tcp, FIELD(pdu_header, plen), "has lengths that disagree");
	return true;
}

void handle_icresp(struct tcp_connection *tcp)
{
	const struct pdu_initialize *pdu = &tcp->receiver.pdu.initialize;
	uint8_t asked = tcp->format.digests;
	uint8_t granted = pdu->digests & (PDU_HDGST | PDU_DDGST);
	uint32_t max_h2c_data = le32toh(pdu->maxh2cdata);

	if (pdu->pfv) {
		fatal(tcp, FES_UNSUPPORTED_PARAMETER, FIELD(pdu_initialize, pfv),
		      "has an unknown format version");
	} else if (pdu->alignment > PDU_MAX_ALIGNMENT) {
		invalid_field(tcp, FIELD(pdu_initialize, alignment),
			      "asks for an alignment over 128 bytes");
	} else if (granted & ~asked) {
		invalid_field(tcp, FIELD(pdu_initialize, digests),
			      "turns on a digest that was not asked for");
	} else if (!max_h2c_data || max_h2c_data % 4) {
		invalid_field(tcp, FIELD(pdu_initialize, maxh2cdata),
			      "has an impossible MAXH2CDATA");
	} else if (granted != asked) {
		connection_fail(tcp->connection, -EPROTONOSUPPORT,
				"the target declines digests; enable them there, or leave out %s",
				asked & ~granted & PDU_HDGST ? "--hdr-digest" : "--data-digest");
	} else {
		tcp->format.alignment = pdu->alignment;
		tcp->max_h2c_data = max_h2c_data;
		tcp->established = true;
		fiber_wake(&tcp->connection->changed);
	}
}

static struct transfer *find_transfer(struct tcp_connection *tcp, le16 cid, uint32_t field)
{
	unsigned slot = CID_SLOT(le16toh(cid));

	if (slot < tcp->connection->config.entries) {
		struct transfer *transfer = &tcp->transfers[slot];

		if (transfer->capsule && transfer->capsule->sqe.cid == cid &&
		    transfer->capsule_sent && !transfer->answered)
			return transfer;
	}
	invalid_field(tcp, field, "names a command that is not outstanding");
	return NULL;
}

static void complete(struct tcp_connection *tcp, struct transfer *transfer, const struct cqe *cqe)
{
	struct capsule *capsule = transfer->capsule;
	bool success = status_code(le16toh(cqe->status)) == SC_SUCCESS;

	if (success && transfer->moved < capsule->length && !capsule->may_be_short) {
		out_of_sequence(tcp, "reports success before all the data has moved");
		return;
	}
	capsule->cqe = *cqe;
	if (success && transfer->data_corrupt)
		capsule->cqe.status = htole16(STATUS_WORD(SC_TRANSIENT_TRANSPORT_ERROR));
	transfer_finish(tcp, transfer);
}

void handle_response(struct tcp_connection *tcp)
{
	const struct cqe *cqe = &tcp->receiver.pdu.response.cqe;
	struct transfer *transfer = find_transfer(tcp, cqe->cid, FIELD(pdu_response, cqe.cid));

	if (transfer)
		complete(tcp, transfer, cqe);
}

/* The checks that R2T and C2HData share: whole dwords, inside the buffer, next in line. */
static bool check_range(struct tcp_connection *tcp, const struct capsule *capsule, uint32_t next)
{
	const struct pdu_data *pdu = &tcp->receiver.pdu.data;
	uint32_t offset = le32toh(pdu->offset);
	uint32_t length = le32toh(pdu->length);

	if (offset % 4)
		return invalid_field(tcp, FIELD(pdu_data, offset),
				     "has an offset that is not in dwords");
	if (!length || length % 4)
		return invalid_field(tcp, FIELD(pdu_data, length),
				     "has an empty length, or one that is not in dwords");
	if ((uint64_t)offset + length > capsule->length)
		return fatal(tcp, FES_OUT_OF_RANGE, 0, "reaches beyond the command's buffer");
	return offset == next || out_of_sequence(tcp, "skips or repeats data");
}

void handle_r2t(struct tcp_connection *tcp)
{
	const struct pdu_data *pdu = &tcp->receiver.pdu.data;
	struct transfer *transfer = find_transfer(tcp, pdu->cccid, FIELD(pdu_data, cccid));

	if (!transfer)
		return;
	if (sqe_direction(&transfer->capsule->sqe) != DATA_TO_CONTROLLER) {
		out_of_sequence(tcp, "asks for data of a command that sends none");
		return;
	}
	if (!check_range(tcp, transfer->capsule, transfer->solicited))
		return;
	if (transfer->r2t_count == MAX_R2T) {
		fatal(tcp, FES_LIMIT_EXCEEDED, 0, "is one more than MAXR2T allows");
		return;
	}
	transfer->solicited += le32toh(pdu->length);
	transfer->r2ts[(transfer->first_r2t + transfer->r2t_count++) % MAX_R2T] =
		(struct solicitation){ .end = transfer->solicited, .ttag = pdu->ttag };
	send_solicited(tcp, transfer);
}

struct transfer *handle_data_header(struct tcp_connection *tcp)
{
	const struct pdu_data *pdu = &tcp->receiver.pdu.data;
	struct transfer *transfer = find_transfer(tcp, pdu->cccid, FIELD(pdu_data, cccid));

	if (!transfer)
		return NULL;
	if (sqe_direction(&transfer->capsule->sqe) != DATA_TO_HOST || transfer->last_pdu_seen) {
		out_of_sequence(tcp, "brings data to a command that expects none");
		return NULL;
	}
	return check_range(tcp, transfer->capsule, transfer->moved) ? transfer : NULL;
}

void handle_data_end(struct tcp_connection *tcp, struct transfer *transfer)
{
	const struct pdu_data *pdu = &tcp->receiver.pdu.data;

	transfer->moved += le32toh(pdu->length);
	transfer->last_pdu_seen = pdu->header.flags & PDU_LAST;
	/* Accepted with SQ flow control too, because SPDK sends it so. */
	if (pdu->header.flags & PDU_SUCCESS)
		complete(tcp, transfer, &(struct cqe){ .cid = pdu->cccid });
}

void handle_termination(struct tcp_connection *tcp)
{
	static const char *const faults[] = {
		[FES_INVALID_FIELD] = "an invalid header field",
		[FES_SEQUENCE] = "a PDU out of sequence",
		[FES_HEADER_DIGEST] = "a wrong header digest",
		[FES_OUT_OF_RANGE] = "data outside the range that it asked for",
		[FES_LIMIT_EXCEEDED] = "more data than MAXH2CDATA allows",
		[FES_UNSUPPORTED_PARAMETER] = "a parameter that it does not support",
	};
	const struct pdu_terminate *pdu = &tcp->receiver.pdu.terminate;
	unsigned fes = le16toh(pdu->fes);
	bool quotes = le32toh(pdu->header.plen) > TERMINATE_HLEN;
	char place[32] = "";

	if (fes == FES_INVALID_FIELD || fes == FES_UNSUPPORTED_PARAMETER)
		snprintf(place, sizeof(place), " at byte %u", le16toh(pdu->fei_low));
	connection_fail(
		tcp->connection, -EPROTO,
		"the target ended the connection: it found %s%s in our %s (fatal error status %u)",
		fes && fes < ARRAY_SIZE(faults) ? faults[fes] : "a fault", place,
		quotes ? pdu_name(pdu->culprit[0]) : "PDU", fes);
}
