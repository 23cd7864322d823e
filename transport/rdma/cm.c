/* The connection manager's steps, driven by its events on the loop. */
#include <arpa/inet.h>
#include <fcntl.h>
#include <infiniband/ib.h>
#include <stdio.h>
#include <stdlib.h>

#include "transport/rdma/queue_pair.h"

#define RETRY_FOR_EVER 7
#define MAX_TRANSPORT_RETRIES 7
#define IB_REJECT_NO_LISTENER 8

static void fail_rejected(struct connection *connection, const struct rdma_cm_event *event)
{
	static const char *const reasons[] = {
		[1] = "the length of our private data is invalid",
		[2] = "our record format is invalid",
		[3] = "the queue ID is invalid; lower --nr-io-queues",
		[4] = "the send queue size is invalid; lower --queue-size",
		[5] = "the receive queue size is invalid; lower --queue-size",
		[6] = "it is out of resources; lower --queue-size or --nr-io-queues",
		[7] = "our inbound read depth is invalid",
		[8] = "our outbound read depth is invalid",
		[9] = "the controller ID is invalid",
	};
	struct cm_reply reply = { 0 };
	unsigned status;

	if (event->param.conn.private_data_len >= sizeof(reply) &&
	    event->status != IB_REJECT_NO_LISTENER)
		memcpy(&reply, event->param.conn.private_data, sizeof(reply));
	status = le16toh(reply.status);
	if (!status)
		connection_fail(
			connection, -ECONNREFUSED,
			"cannot connect: Connection refused; check that the target is running "
			"and listens on this port");
	else
		connection_fail(connection, -EREMOTEIO,
				"the target rejected the RDMA connection with status %u: %s",
				status,
				status < ARRAY_SIZE(reasons) ? reasons[status] : "see its log");
}

/* Without RNR retries, a command beyond CRQSIZE would end the connection. */
static void take_acceptance(struct queue_pair *pair, const struct rdma_cm_event *event)
{
	struct cm_reply reply = { 0 };

	if (event->param.conn.private_data_len >= sizeof(reply))
		memcpy(&reply, event->param.conn.private_data, sizeof(reply));
	pair->credit = le16toh(reply.crqsize);
	/* The admin queue keeps one for events, and needs another for keep-alives. */
	if (reply.recfmt || pair->credit < (pair->connection->config.qid ? 1U : 2U))
		connection_fail(
			pair->connection, -EPROTO,
			"the server's acceptance is not NVMe/RDMA's; check that this is the "
			"target's port");
}

static void handle_event(struct queue_pair *pair, const struct rdma_cm_event *event)
{
	struct connection *connection = pair->connection;

	switch (event->event) {
	case RDMA_CM_EVENT_ESTABLISHED:
		take_acceptance(pair, event);
		break;
	case RDMA_CM_EVENT_REJECTED:
		fail_rejected(connection, event);
		break;
	case RDMA_CM_EVENT_ADDR_ERROR:
		connection_fail(
			connection, -ENETUNREACH,
			"no RDMA device reaches this address; check it, and see 'rdma link'");
		break;
	case RDMA_CM_EVENT_ROUTE_ERROR:
	case RDMA_CM_EVENT_UNREACHABLE:
	case RDMA_CM_EVENT_CONNECT_ERROR:
		connection_fail(
			connection, -ETIMEDOUT,
			"cannot connect (%s); check that the target has RDMA on this address",
			librdmacm.event_str(event->event));
		break;
	case RDMA_CM_EVENT_DISCONNECTED:
	case RDMA_CM_EVENT_TIMEWAIT_EXIT:
		connection_fail(connection, -ECONNRESET, "the target closed the connection");
		break;
	case RDMA_CM_EVENT_ADDR_CHANGE:
		connection_fail(connection, -ENETRESET,
				"our address has moved to another RDMA device");
		break;
	case RDMA_CM_EVENT_DEVICE_REMOVAL:
		connection_fail(connection, -ENODEV, "the RDMA device was removed");
		break;
	default:
		break;
	}
	pair->arrived |= event->event == pair->awaited;
}

static void on_readable(struct loop_io *io, int result)
{
	struct queue_pair *pair = container_of(io, struct queue_pair, cm_io);
	struct rdma_cm_event *event;

	(void)result;
	while (!pair->connection->error.code &&
	       librdmacm.get_cm_event(pair->cm_channel, &event) == 0) {
		handle_event(pair, event);
		librdmacm.ack_cm_event(event);
	}
	if (!pair->connection->error.code)
		loop_submit(pair->connection->loop, io, LOOP_READABLE, pair->cm_channel->fd);
	fiber_wake(&pair->connection->changed);
}

/* @started is what the call that began the step returned. */
static int await(struct queue_pair *pair, int started, enum rdma_cm_event_type type,
		 const char *step, uint64_t deadline)
{
	int rc = started ? -errno : 0;

	pair->awaited = type;
	pair->arrived = false;
	while (!rc && !pair->arrived)
		rc = connection_wait(pair->connection, deadline);
	return rc ? connection_fail(
			    pair->connection, rc,
			    "cannot %s for RDMA: %s; check the address, and see 'rdma link'", step,
			    strerror(-rc))
		  : 0;
}

static int open_channel(struct queue_pair *pair)
{
	struct connection *connection = pair->connection;
	bool native = connection->config.endpoint.storage.ss_family == AF_IB;
	uint8_t tos = (uint8_t)connection->config.options->tos;

	pair->cm_channel = librdmacm.create_event_channel();
	if (!pair->cm_channel || librdmacm.create_id(pair->cm_channel, &pair->id, NULL,
						     native ? RDMA_PS_IB : RDMA_PS_TCP))
		return connection_fail(
			connection, -ENODEV,
			"cannot use /dev/infiniband/rdma_cm: %s; run 'modprobe rdma_ucm'",
			strerror(errno));
	if (connection->config.options->tos >= 0)
		librdmacm.set_option(pair->id, RDMA_OPTION_ID, RDMA_OPTION_ID_TOS, &tos,
				     sizeof(tos));
	fcntl(pair->cm_channel->fd, F_SETFL, O_NONBLOCK);
	pair->cm_io.done = on_readable;
	loop_submit(connection->loop, &pair->cm_io, LOOP_READABLE, pair->cm_channel->fd);
	return 0;
}

int cm_resolve(struct queue_pair *pair, uint64_t deadline)
{
	struct connection_config *config = &pair->connection->config;
	struct sockaddr *destination = (struct sockaddr *)&config->endpoint.storage;
	int timeout =
		(int)MIN((deadline - loop_now(pair->connection->loop)) / MILLISECOND, INT32_MAX);
	struct endpoint local;
	struct sockaddr *source = endpoint_parse(config->options->source_address, &local)
					  ? (struct sockaddr *)&local.storage
					  : NULL;
	int rc = open_channel(pair);

	if (!rc)
		rc = await(pair, librdmacm.resolve_addr(pair->id, source, destination, timeout),
			   RDMA_CM_EVENT_ADDR_RESOLVED, "resolve the address", deadline);
	if (!rc)
		rc = await(pair, librdmacm.resolve_route(pair->id, timeout),
			   RDMA_CM_EVENT_ROUTE_RESOLVED, "find a route", deadline);
	return rc;
}

int cm_connect(struct queue_pair *pair, const struct ibv_device_attr *device, uint64_t deadline)
{
	const struct connection_config *config = &pair->connection->config;
	bool is_iwarp = pair->id->verbs->device->transport_type == IBV_TRANSPORT_IWARP;
	struct cm_request request = {
		.qid = htole16(config->qid),
		.hrqsize = htole16(config->entries),
		.hsqsize = htole16(config->entries - 1),
		.cntlid = htole16(config->qid ? config->cntlid : 0),
	};
	/* Only the controller reads remotely, so our initiator depth is 0. */
	struct rdma_conn_param parameters = {
		.private_data = &request,
		.private_data_len = sizeof(request),
		.responder_resources = (uint8_t)MIN(device->max_qp_rd_atom, UINT8_MAX - 1),
		.flow_control = 1,
		.retry_count = MAX_TRANSPORT_RETRIES,
		.rnr_retry_count = is_iwarp ? 0 : RETRY_FOR_EVER,
	};

	return await(pair, librdmacm.connect(pair->id, &parameters), RDMA_CM_EVENT_ESTABLISHED,
		     "connect", deadline);
}

/* The host is a GID, or a GUID in the default subnet. */
bool cm_parse_address(const struct address *address, struct endpoint *endpoint)
{
	struct sockaddr_ib native = { .sib_family = AF_IB,
				      .sib_pkey =
					      htobe16(address->pkey ? address->pkey : UINT16_MAX),
				      .sib_sid_mask = UINT64_MAX };
	char gid[sizeof(address->host) + 8];
	uint64_t service_id;

	sprintf(gid, "fe80::%s", address->host);
	if (!parse_service_id(address->service, &service_id) ||
	    (inet_pton(AF_INET6, address->host, &native.sib_addr) != 1 &&
	     inet_pton(AF_INET6, gid, &native.sib_addr) != 1))
		return false;
	native.sib_sid = htobe64(service_id);
	*endpoint = (struct endpoint){ .length = sizeof(native) };
	memcpy(&endpoint->storage, &native, sizeof(native));
	return true;
}
