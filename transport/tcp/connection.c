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

struct connection *connection_create(struct link *link)
{
	struct connection *connection = calloc(1, sizeof(*connection));

	link->state = connection;
	if (!connection)
		return NULL;
	connection->link = link;
	send_init(connection);
	connection->transfers = calloc(link->config.entries, sizeof(struct transfer));
	connection->receiver.staging_size = link->config.qid ? IO_STAGING : ADMIN_STAGING;
	connection->receiver.staging = malloc(connection->receiver.staging_size);
	return connection->transfers && connection->receiver.staging ? connection : NULL;
}

void connection_lost(struct connection *connection, int result)
{
	struct link *link = connection->link;

	if (!connection->established && (link->config.has_worked || link->config.psk))
		link_fail(link, -ECONNABORTED,
			  "the target hung up on NVMe/TCP's greeting; see its log");
	else if (!connection->established)
		link_fail(link, -ECONNABORTED,
			  "the server hung up on NVMe/TCP's greeting, as a target that needs TLS "
			  "does; give its key with --tls-key, or check the port");
	else if (result)
		link_fail(link, -ECONNRESET, "the connection broke: %s", strerror(-result));
	else
		link_fail(link, -ECONNRESET, "the target closed the connection");
	fiber_wake(&link->changed);
}

void connection_trace(struct connection *connection, enum trace_direction direction,
		      struct iovec prefix, const struct capsule *capsule, struct iovec data)
{
	bool secret = capsule && capsule->sqe.opcode == OP_FABRICS &&
		      capsule->sqe.fctype != FCTYPE_CONNECT;
	le32 digest = connection->receiver.data_digest;
	struct iovec parts[] = { prefix,
				 { secret ? NULL : data.iov_base, data.iov_len },
				 { secret ? NULL : &digest, DIGEST_SIZE } };
	bool has_digest = data.iov_len && (connection->format.digests & PDU_DDGST);

	if (has_digest && direction == TRACE_SENT)
		digest = digest_of(data.iov_base, data.iov_len);
	trace_pdu(&connection->flow, direction, parts, has_digest ? 3 : 2);
}

static void describe(struct connection *connection)
{
	static const char *const digests[] = { "no digests", "header digest", "data digest",
					       "header and data digests" };
	struct link *link = connection->link;
	size_t used = strlen(link->features);

	text_copy(link->features + used, sizeof(link->features) - used,
		  digests[connection->format.digests]);
}

int connection_establish(struct connection *connection, uint64_t deadline)
{
	struct link *link = connection->link;
	const struct link_options *options = link->config.options;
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

	link_step(link, STEP_ICREQ);
	trace_begin_flow(options->trace, &link->config.endpoint, &connection->flow);
	connection->format.digests = request.digests;
	connection->stream->owner = connection;
	connection->stream->sent = send_finished;
	connection->stream->received = receive_finished;
	send_pdu(connection, &request, sizeof(request));
	receive_start(connection);
	while (!connection->established && !rc)
		rc = link_wait(link, deadline);
	if (rc)
		return link_fail(link, rc,
				 "the server accepted the connection but does not answer "
				 "NVMe/TCP's greeting; check that this is the target's port");
	describe(connection);
	return 0;
}

static int tcp_connect(struct link *link, uint64_t deadline)
{
	struct connection *connection = connection_create(link);
	int rc;

	if (!connection)
		return link_fail(link, -ENOMEM, "out of memory");
	*link->features = '\0';
	rc = socket_stream_open(link, deadline, &connection->stream);
	if (!rc && link->config.psk)
		link_step(link, STEP_TLS);
	if (!rc && link->config.only_probes_tls)
		return tls_probe(link, &connection->stream);
	if (!rc && link->config.psk)
		rc = tls_stream_open(link, deadline, &connection->stream);
	return rc ? rc : connection_establish(connection, deadline);
}

static void send_termination(struct connection *connection)
{
	struct link *link = connection->link;
	uint64_t deadline = loop_now(link->loop) + TERMINATION_PATIENCE;

	/* It can only follow a whole PDU. Failing that, the reset says it. */
	while (connection->batch.in_flight) {
		if (!fiber_wait(&link->changed, deadline))
			return;
	}
	send_pdu(connection, &connection->termination, connection->termination_size);
	while ((connection->batch.in_flight || !connection->receiver.ended) &&
	       fiber_wait(&link->changed, deadline))
		continue;
}

static void tcp_close(struct link *link)
{
	struct connection *connection = link->state;

	if (!connection)
		return;
	list_remove(&connection->flush_task.link);
	if (connection->termination_size)
		send_termination(connection);
	if (connection->stream)
		connection->stream->ops->close(connection->stream);
	free(connection->receiver.staging);
	free(connection->transfers);
	free(connection);
	link->state = NULL;
}

const struct transport tcp_transport = {
	.connect = tcp_connect,
	.send = send_capsule,
	.close = tcp_close,
};
