#include "ctrl/connect.h"

#include <stdio.h>
#include <string.h>

#include "ctrl/authenticate.h"

#define IN_DATA(field) (CONNECT_PARAMETER_IN_DATA | offsetof(struct connect_data, field))
#define IN_COMMAND(field) offsetof(struct sqe, connect.field)

static int explain_parameter(const struct connection *connection,
			     const struct connect_request *request, struct error *error)
{
	uint32_t field = request->refused_field;

	switch (field) {
	case IN_DATA(subnqn):
		if (strcmp(request->subnqn, DISCOVERY_NQN) == 0)
			return error_set(error, -ENOENT,
					 "the target has no discovery service on this port; name "
					 "the subsystem with -n");
		return error_set(error, -ENOENT,
				 "the target has no subsystem %s on this port; 'nvmefuse discover "
				 "%s' lists those that it has",
				 text_escape(request->subnqn).string,
				 address_name(request->address).string);
	case IN_DATA(hostnqn):
		return error_set(error, -EINVAL,
				 "the target rejects the host NQN %s; give another with --hostnqn",
				 request->options->hostnqn);
	case IN_DATA(hostid):
		return error_set(
			error, -EINVAL,
			"the target rejects the host identifier; give another with --hostid");
	case IN_DATA(cntlid):
		return error_set(error, -EINVAL,
				 "the target rejects the controller ID %04Xh; let discovery choose "
				 "it by leaving out the NQN",
				 request->cntlid);
	case IN_COMMAND(qid):
		return error_set(error, -EINVAL,
				 "the target rejects the queue ID %u; lower --nr-io-queues",
				 connection->config.qid);
	case IN_COMMAND(sqsize):
		return error_set(error, -EINVAL,
				 "the target rejects the queue size %u; change --queue-size",
				 connection->config.entries);
	case IN_COMMAND(kato):
		return error_set(
			error, -EINVAL,
			"the target rejects the keep-alive timeout; change --keep-alive-tmo");
	default:
		return error_set(error, -EINVAL,
				 "the target rejects a parameter at byte %u of Connect's %s; check "
				 "the NQNs, and see the target's log",
				 CONNECT_PARAMETER_OFFSET(field),
				 field & CONNECT_PARAMETER_IN_DATA ? "data" : "command");
	}
}

static int explain_refusal(const struct connection *connection,
			   const struct connect_request *request, struct error *error)
{
	struct text subnqn = text_escape(request->subnqn);

	switch (status_code(error->status)) {
	case SC_CONNECT_INVALID_PARAMETERS:
		return explain_parameter(connection, request, error);
	case SC_CONNECT_INVALID_HOST:
		return error_set(error, -EACCES,
				 "the target does not allow host %s on %s; add it to the "
				 "subsystem's allowed hosts",
				 request->options->hostnqn, subnqn.string);
	case SC_CONTROLLER_BUSY:
		return error_set(
			error, -EBUSY,
			"%s has no free controller; disconnect another host, or try again later",
			subnqn.string);
	case SC_CONNECT_RESTART_DISCOVERY:
		return error_set(error, -EAGAIN,
				 "%s is not available on this port now; run 'nvmefuse discover' to "
				 "see where it is",
				 subnqn.string);
	case SC_INCOMPATIBLE_FORMAT:
		return error_set(error, -EPROTONOSUPPORT,
				 "the target does not support Connect's record format 0; it needs "
				 "a newer host");
	default:
		return error_set(
			error, -EREMOTEIO,
			"the target refused the Connect to %s with %s; see the target's log",
			subnqn.string, status_describe(error->status, false).string);
	}
}

static int act_on_response(struct queue *queue, struct connect_request *request, uint32_t result,
			   struct error *error)
{
	const struct connection *connection = &queue->connection;
	uint16_t cntlid = CONNECT_CNTLID(result);
	uint16_t wanted = CONNECT_AUTHREQ(result);

	/* For I/O queues the field is not relied on: targets differ in filling it. */
	if (!connection->config.qid) {
		if (cntlid >= CNTLID_FIRST_RESERVED ||
		    (request->cntlid < CNTLID_FIRST_RESERVED && cntlid != request->cntlid))
			return error_set(error, -EPROTO,
					 "the target gave controller %04Xh when asked for %04Xh",
					 cntlid, request->cntlid);
		request->cntlid = cntlid;
	}
	if (!wanted)
		return 0;
	if (!(wanted & (AUTHREQ_AUTHENTICATE | AUTHREQ_CONCATENATE)))
		return error_set(
			error, -EPROTONOSUPPORT,
			"the target requires a kind of authentication other than DH-HMAC-CHAP");
	if ((wanted & AUTHREQ_CONCATENATE) && !request->generated && !connection->config.psk)
		return error_set(error, -ENOKEY,
				 "the target requires TLS after authentication; give --concat and "
				 "--dhchap-secret");
	request->authenticated = true;
	connection_step(connection, STEP_AUTHENTICATION);
	return queue_authenticate(queue, request->options, request->subnqn, request->generated,
				  error);
}

static int send_connect(struct queue *queue, struct connect_request *request, struct error *error)
{
	const struct options *options = request->options;
	const struct connection_config *config = &queue->connection.config;
	struct connect_data data = { .cntlid = htole16(request->cntlid) };
	struct command command = {
		.capsule = { .sqe.opcode = OP_FABRICS, .data = &data, .length = sizeof(data) },
		.timeout = options->connect_timeout,
	};
	struct sqe *sqe = &command.capsule.sqe;
	uint16_t status;
	int rc;

	memcpy(data.hostid, options->hostid, sizeof(data.hostid));
	text_copy(data.subnqn, sizeof(data.subnqn), request->subnqn);
	text_copy(data.hostnqn, sizeof(data.hostnqn), options->hostnqn);
	sqe->fctype = FCTYPE_CONNECT;
	sqe->connect.qid = htole16(config->qid);
	sqe->connect.sqsize = htole16(config->entries - 1);
	sqe->connect.cattr = (options->disable_sqflow ? CATTR_DISABLE_SQFLOW : 0) |
			     (config->qid ? 0 : CATTR_QUEUE_DELETION);
	sqe->connect.kato = htole32(request->keep_alive / MILLISECOND);

	rc = queue_execute(queue, &command, "Connect", error);
	if (!rc)
		return act_on_response(queue, request, (uint32_t)command_result(&command), error);
	status = error->status;
	if (!status)
		return rc;
	request->refused_field =
		(uint32_t)command_result(&command) & (CONNECT_PARAMETER_IN_DATA | UINT16_MAX);
	rc = explain_refusal(&queue->connection, request, error);
	error->status = status;
	return rc;
}

int queue_connect(struct queue *queue, struct connect_request *request, struct error *error)
{
	int rc = queue_open(queue, request->options->connect_timeout);

	if (rc) {
		*error = queue->connection.error;
		return rc;
	}
	connection_step(&queue->connection, STEP_CONNECT);
	rc = send_connect(queue, request, error);
	if (rc)
		queue_close(queue);
	return rc;
}
