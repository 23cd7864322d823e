/* Opening and closing an NVMe/TCP connection. */
#include "transport/tcp/connection.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "transport/tcp/tcp.h"
#include "transport/tcp/tls.h"

#define ADMIN_STAGING (8 * KIB)
#define IO_STAGING (256 * KIB)

/* How long a controller has to read our H2CTermReq and close. Recovery waits for this. */
#define TERMINATION_PATIENCE (100 * MILLISECOND)

struct tcp_connection *tcp_create(struct connection *connection)
{
	struct tcp_connection *tcp = calloc(1, sizeof(*tcp));

	connection->state = tcp;
	if (!tcp)
		return NULL;
	tcp->connection = connection;
	send_init(tcp);
	tcp->transfers = calloc(connection->config.entries, sizeof(struct transfer));
	tcp->receiver.staging_size = connection->config.qid ? IO_STAGING : ADMIN_STAGING;
	tcp->receiver.staging = malloc(tcp->receiver.staging_size);
	return tcp->transfers && tcp->receiver.staging ? tcp : NULL;
}

void tcp_lost(struct tcp_connection *tcp, int result)
{
	struct connection *connection = tcp->connection;

	if (!tcp->established && (connection->config.has_worked || connection->config.psk))
		connection_fail(connection, -ECONNABORTED,
				"the target hung up on NVMe/TCP's greeting; see its log");
	else if (!tcp->established)
		connection_fail(
			connection, -ECONNABORTED,
			"the server hung up on NVMe/TCP's greeting, as a target that needs TLS "
			"does; give its key with --tls-key, or check the port");
	else if (result)
		connection_fail(connection, -ECONNRESET, "the connection broke: %s",
				strerror(-result));
	else
		connection_fail(connection, -ECONNRESET, "the target closed the connection");
	fiber_wake(&connection->changed);
}

void tcp_trace(struct tcp_connection *tcp, enum trace_direction direction, struct iovec prefix,
	       const struct capsule *capsule, struct iovec data)
{
	bool secret = capsule && capsule->sqe.opcode == OP_FABRICS &&
		      capsule->sqe.fctype != FCTYPE_CONNECT;
	le32 digest = tcp->receiver.data_digest;
	struct iovec parts[] = { prefix,
				 { secret ? NULL : data.iov_base, data.iov_len },
				 { secret ? NULL : &digest, DIGEST_SIZE } };
	bool has_digest = data.iov_len && (tcp->format.digests & PDU_DDGST);

	if (has_digest && direction == TRACE_SENT)
		digest = digest_of(data.iov_base, data.iov_len);
	trace_pdu(&tcp->flow, direction, parts, has_digest ? 3 : 2);
}

static void describe(struct tcp_connection *tcp)
{
	static const char *const digests[] = { "no digests", "header digest", "data digest",
					       "header and data digests" };
	struct connection *connection = tcp->connection;
	size_t used = strlen(connection->features);

	text_copy(connection->features + used, sizeof(connection->features) - used,
		  digests[tcp->format.digests]);
}

int tcp_establish(struct tcp_connection *tcp, uint64_t deadline)
{
	struct connection *connection = tcp->connection;
	const struct connection_options *options = connection->config.options;
	/* HPDA stays 0: padding gains us nothing, and Linux's target refuses any other. */
	struct pdu_initialize request = {
		.header = { .type = PDU_ICREQ,
			    .hlen = sizeof(request),
			    .plen = htole32(sizeof(request)) },
		.digests = (options->header_digest ? PDU_HDGST : 0) |
			   (options->data_digest ? PDU_DDGST : 0),
		.maxr2t = htole32(MAX_R2T - 1),
	};
	int rc = 0;

	connection_step(connection, STEP_ICREQ);
	trace_begin_flow(options->trace, &connection->config.endpoint, &tcp->flow);
	tcp->format.digests = request.digests;
	tcp->stream->owner = tcp;
	tcp->stream->sent = send_finished;
	tcp->stream->received = receive_finished;
	send_pdu(tcp, &request, sizeof(request));
	receive_start(tcp);
	while (!tcp->established && !rc)
		rc = connection_wait(connection, deadline);
	if (rc)
		return connection_fail(connection, rc,
				       "the server accepted the connection but does not answer "
				       "NVMe/TCP's greeting; check that this is the target's port");
	describe(tcp);
	return 0;
}

static int tcp_connect(struct connection *connection, uint64_t deadline)
{
	struct tcp_connection *tcp = tcp_create(connection);
	int rc;

	if (!tcp)
		return connection_fail(connection, -ENOMEM, "out of memory");
	*connection->features = '\0';
	rc = socket_stream_open(connection, deadline, &tcp->stream);
	if (!rc && connection->config.psk)
		connection_step(connection, STEP_TLS);
	if (!rc && connection->config.only_probes_tls)
		return tls_probe(connection, &tcp->stream);
	if (!rc && connection->config.psk)
		rc = tls_stream_open(connection, deadline, &tcp->stream);
	return rc ? rc : tcp_establish(tcp, deadline);
}

static void send_termination(struct tcp_connection *tcp)
{
	struct connection *connection = tcp->connection;
	uint64_t deadline = loop_now(connection->loop) + TERMINATION_PATIENCE;

	/* It can only follow a whole PDU. Failing that, the reset says it. */
	while (tcp->batch.in_flight) {
		if (!fiber_wait(&connection->changed, deadline))
			return;
	}
	send_pdu(tcp, &tcp->termination, tcp->termination_size);
	while ((tcp->batch.in_flight || !tcp->receiver.ended) &&
	       fiber_wait(&connection->changed, deadline))
		continue;
}

static void tcp_close(struct connection *connection)
{
	struct tcp_connection *tcp = connection->state;

	if (!tcp)
		return;
	list_remove(&tcp->flush_task.link);
	if (tcp->termination_size)
		send_termination(tcp);
	if (tcp->stream)
		tcp->stream->ops->close(tcp->stream);
	free(tcp->receiver.staging);
	free(tcp->transfers);
	free(tcp);
	connection->state = NULL;
}

const struct transport tcp_transport = {
	.connect = tcp_connect,
	.send = send_capsule,
	.close = tcp_close,
};
