/* The target's PDUs. They are framed here, so that the host's framing is checked. */
#include <stdlib.h>

#include "tests/virtual/target/internal.h"

#define INPUT_SIZE (PDU_MAX_PREFIX + MAX_PDU_DATA + DIGEST_SIZE)
#define MAX_PIECES 4

/* The PDUs of one answer, sent together. */
struct output {
	struct queue *queue;
	struct iovec vector[3 * (MAX_PIECES + 1)];
	size_t count;
	size_t size;
	struct {
		uint8_t header[sizeof(struct pdu_initialize)];
		le32 digest;
	} frames[MAX_PIECES + 1];
	size_t frame_count;
};

static void add_bytes(struct output *output, const void *bytes, size_t size)
{
	output->vector[output->count++] = (struct iovec){ (void *)bytes, size };
	output->size += size;
}

static void add_pdu(struct output *output, struct pdu_header *header, const uint8_t *data,
		    uint32_t length)
{
	uint8_t digests = output->queue->digests & (length ? PDU_HDGST | PDU_DDGST : PDU_HDGST);
	uint8_t *frame = output->frames[output->frame_count].header;
	le32 *data_digest = &output->frames[output->frame_count++].digest;
	uint32_t prefix = header->hlen + (digests & PDU_HDGST ? DIGEST_SIZE : 0);
	le32 digest;

	header->flags |= digests;
	header->pdo = length ? (uint8_t)prefix : 0;
	header->plen = htole32(prefix + length + (digests & PDU_DDGST ? DIGEST_SIZE : 0));
	memcpy(frame, header, header->hlen);
	if (digests & PDU_HDGST) {
		digest = digest_of(header, header->hlen);
		memcpy(frame + header->hlen, &digest, DIGEST_SIZE);
	}
	add_bytes(output, frame, prefix);
	if (length)
		add_bytes(output, data, length);
	if (digests & PDU_DDGST) {
		*data_digest = digest_of(data, length);
		add_bytes(output, data_digest, DIGEST_SIZE);
	}
}

static void send_one(struct queue *queue, struct pdu_header *header)
{
	struct output output = { .queue = queue };

	add_pdu(&output, header, NULL, 0);
	network_send(queue->fd, output.vector, output.size);
}

/* A size in dwords that cuts @length into no more than MAX_PIECES. */
static uint32_t piece_size(uint32_t length)
{
	uint32_t dwords = length / 4;

	return chance_one_in(2) ? length : 4 * chance_between(howmany(dwords, MAX_PIECES), dwords);
}

static void add_data(struct output *output, const struct command *command, uint8_t last_flags)
{
	uint32_t piece = piece_size(command->length);

	for (uint32_t offset = 0; offset < command->length; offset += piece) {
		uint32_t size = MIN(command->length - offset, piece);
		struct pdu_data pdu = { .header = { .type = PDU_C2H_DATA, .hlen = sizeof(pdu) },
					.cccid = command->sqe.cid,
					.offset = htole32(offset),
					.length = htole32(size) };

		pdu.header.flags = offset + size == command->length ? last_flags : 0;
		add_pdu(output, &pdu.header, command->data + offset, size);
	}
}

void queue_answer(const struct command *command)
{
	struct queue *queue = command->queue;
	struct output output = { .queue = queue };
	bool has_data = !command->fate.status && command->length &&
			sqe_direction(&command->sqe) == DATA_TO_HOST;
	bool needs_response = !has_data || queue->has_flow_control || chance_one_in(2);
	struct pdu_response pdu = {
		.header = { .type = PDU_RESPONSE, .hlen = sizeof(pdu) },
		.cqe = { .result = htole64(command->result),
			 .sqhd = htole16(queue->has_flow_control ? queue->head
								 : SQHD_FLOW_DISABLED),
			 .sqid = htole16(queue->qid),
			 .cid = command->sqe.cid,
			 .status = htole16(command->fate.status) },
	};

	if (has_data)
		add_data(&output, command, needs_response ? PDU_LAST : PDU_LAST | PDU_SUCCESS);
	if (needs_response)
		add_pdu(&output, &pdu.header, NULL, 0);
	network_send(queue->fd, output.vector, output.size);
}

/* The transfer tag counts a command's R2Ts. */
void queue_ask_for_data(struct command *command)
{
	uint64_t count = chance_between(1, command->queue->max_r2t);

	if (!command->r2t_size)
		command->r2t_size = piece_size(command->length);
	while (count-- && command->solicited < command->length) {
		uint32_t size = MIN(command->r2t_size, command->length - command->solicited);
		struct pdu_data pdu = { .header = { .type = PDU_R2T, .hlen = sizeof(pdu) },
					.cccid = command->sqe.cid,
					.ttag = htole16(command->solicited / command->r2t_size),
					.offset = htole32(command->solicited),
					.length = htole32(size) };

		command->solicited += size;
		send_one(command->queue, &pdu.header);
	}
}

static void on_command(struct queue *queue, const uint8_t *data, uint32_t carried, bool is_intact)
{
	const struct sqe *sqe = &queue->pdu->command.sqe;
	bool is_io = queue->qid && sqe->opcode != OP_FABRICS;

	if (carried)
		require(sqe->sgl.type == SGL_IN_CAPSULE && !sqe->sgl.address &&
				le32toh(sqe->sgl.length) == carried,
			"the SGL describes the capsule's data");
	else
		require(sqe->sgl.type == SGL_TRANSPORT, "other data has a transport SGL");
	require(carried <= (is_io ? queue->controller->traits.capsule_data : ADMIN_CAPSULE_DATA),
		"IOCCSZ");
	command_arrive(queue, sqe, carried ? data : NULL, is_intact);
}

static struct command *find_receiver(const struct queue *queue, le16 cid)
{
	list_for_each(command, &target_commands, struct command, link) {
		if (command->queue == queue && command->sqe.cid == cid &&
		    command->state == COMMAND_RECEIVING)
			return command;
	}
	virtual_abort("the host broke a rule: H2CData answers an R2T");
}

static void on_data(struct queue *queue, const uint8_t *data, uint32_t carried, bool is_intact)
{
	const struct pdu_data *pdu = &queue->pdu->data;
	struct command *command = find_receiver(queue, pdu->cccid);
	uint32_t tag = command->received / command->r2t_size;
	uint32_t missing =
		MIN((tag + 1) * command->r2t_size, command->solicited) - command->received;

	require(le16toh(pdu->ttag) == tag, "H2CData has its R2T's tag");
	require(le32toh(pdu->offset) == command->received, "H2CData comes in order");
	require(le32toh(pdu->length) == carried && carried <= missing, "H2CData's length");
	require(carried <= queue->port->traits.max_h2c_data, "MAXH2CDATA");
	require(!(pdu->header.flags & PDU_LAST) == (carried < missing), "LAST_PDU marks the last");
	memcpy(command->data + command->received, data, carried);
	command->received += carried;
	if (!is_intact)
		command->fate.status = STATUS_WORD(SC_TRANSIENT_TRANSPORT_ERROR);
	if (command->received < command->solicited)
		return;
	if (command->fate.status)
		command_finish(command);
	else if (command->received < command->length)
		queue_ask_for_data(command);
	else
		command_start(command);
}

static void on_icreq(struct queue *queue)
{
	const struct pdu_initialize *request = &queue->pdu->initialize;
	struct pdu_initialize pdu = { .header = { .type = PDU_ICRESP, .hlen = sizeof(pdu) },
				      .alignment = queue->port->traits.cpda,
				      .digests = request->digests,
				      .maxh2cdata = htole32(queue->port->traits.max_h2c_data) };

	require(!request->pfv && !request->alignment, "ICReq asks for nothing that is not here");
	send_one(queue, &pdu.header);
	queue->is_initialized = true;
	queue->digests = request->digests;
	queue->max_r2t = le32toh(request->maxr2t) + 1;
	if (queue->digests == (PDU_HDGST | PDU_DDGST))
		network_has_digests(queue->fd);
}

static bool digest_matches(const void *bytes, size_t size)
{
	le32 digest = digest_of(bytes, size);

	return memcmp((const uint8_t *)bytes + size, &digest, DIGEST_SIZE) == 0;
}

static void on_pdu(struct queue *queue)
{
	const struct pdu_header *header = &queue->pdu->header;
	const uint8_t *data = (const uint8_t *)header + header->pdo;
	uint32_t prefix = header->hlen + (queue->digests & PDU_HDGST ? DIGEST_SIZE : 0);
	bool has_data = le32toh(header->plen) > prefix;
	uint8_t digests = queue->digests & (has_data ? PDU_HDGST | PDU_DDGST : PDU_HDGST);
	uint32_t suffix = digests & PDU_DDGST ? DIGEST_SIZE : 0;
	uint32_t carried = has_data ? le32toh(header->plen) - header->pdo - suffix : 0;
	bool is_intact;

	require((header->flags & (PDU_HDGST | PDU_DDGST)) == digests, "the digests are as agreed");
	require(header->pdo ==
			(has_data ? roundup(prefix, 4 * (queue->port->traits.cpda + 1U)) : 0),
		"PDO follows CPDA");
	is_intact = !suffix || digest_matches(data, carried);
	require(is_intact || network_is_garbled(queue->fd), "the data digest is right");
	if (header->type == PDU_ICREQ)
		on_icreq(queue);
	else if (header->type == PDU_COMMAND)
		on_command(queue, data, carried, is_intact);
	else
		on_data(queue, data, carried, is_intact);
}

/* The bytes that are needed for the next check, or 0 if the last one failed. */
static size_t wanted_bytes(const struct queue *queue)
{
	const struct pdu_header *header = &queue->pdu->header;
	size_t digest_size = queue->digests & PDU_HDGST ? DIGEST_SIZE : 0;
	size_t hlen = sizeof(struct pdu_initialize);

	if (queue->filled < sizeof(*header))
		return sizeof(*header);
	if (queue->is_initialized ? header->type != PDU_COMMAND && header->type != PDU_H2C_DATA
				  : header->type != PDU_ICREQ)
		return 0;
	if (queue->is_initialized)
		hlen = header->type == PDU_COMMAND ? sizeof(struct pdu_command)
						   : sizeof(struct pdu_data);
	if (header->hlen != hlen)
		return 0;
	if (queue->filled < hlen + digest_size)
		return hlen + digest_size;
	if (queue->filled == hlen + digest_size && digest_size && !digest_matches(header, hlen))
		return 0;
	require(le32toh(header->plen) >= queue->filled && le32toh(header->plen) <= INPUT_SIZE,
		"PLEN");
	return le32toh(header->plen);
}

/* An H2CTermReq too can only be the answer to a flipped bit. */
static void terminate(struct queue *queue)
{
	struct pdu_terminate pdu = {
		.header = { .type = PDU_C2H_TERM, .hlen = TERMINATE_HLEN },
		.fes = htole16(FES_HEADER_DIGEST),
	};

	require(network_is_garbled(queue->fd) || network.may_carry_tls, "a PDU's header is sound");
	queue->digests = 0;
	if (queue->is_initialized && queue->pdu->header.type != PDU_H2C_TERM)
		send_one(queue, &pdu.header);
	queue_lost(queue);
}

void queue_receive(void *context)
{
	struct queue *queue = context;
	size_t wanted;

	while ((wanted = wanted_bytes(queue))) {
		struct iovec room = { (uint8_t *)queue->pdu + queue->filled,
				      wanted - queue->filled };
		ssize_t count;

		if (!room.iov_len) {
			on_pdu(queue);
			queue->filled = 0;
			continue;
		}
		count = network_receive(queue->fd, &room, room.iov_len);
		if (count <= 0 && count != -EAGAIN)
			queue_lost(queue);
		if (count <= 0)
			return;
		queue->filled += (size_t)count;
	}
	terminate(queue);
}

void *queue_accept(struct server *server, int fd)
{
	struct queue *queue = virtual_allocate(sizeof(*queue));

	queue->port = container_of(server, struct port, server);
	queue->fd = fd;
	queue->has_flow_control = true;
	queue->pdu = virtual_allocate_raw(INPUT_SIZE);
	list_append(&target_queues, &queue->link);
	return queue;
}
