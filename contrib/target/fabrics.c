/* Connect and the properties, and the controllers that connections belong to. */
#include <stdlib.h>

#include "contrib/target/target.h"

#define READY_TIMEOUT (UINT64_C(10) << 24)

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static struct list controllers = { &controllers, &controllers };
static uint16_t last_cntlid;

static struct answer invalid_parameter(size_t offset, bool in_data)
{
	return (struct answer){ .status = SC_CONNECT_INVALID_PARAMETERS,
				.result = offset | (in_data ? CONNECT_PARAMETER_IN_DATA : 0) };
}

static struct controller *find_controller(uint16_t cntlid)
{
	list_for_each(controller, &controllers, struct controller, link) {
		if (controller->cntlid == cntlid)
			return controller;
	}
	return NULL;
}

static struct answer create_controller(struct connection *connection, const struct sqe *sqe,
				       const struct connect_data *data)
{
	uint32_t kato = le32toh(sqe->connect.kato);
	struct timeval timeout = { .tv_sec = kato / 1000, .tv_usec = kato % 1000 * 1000L };
	struct controller *controller;

	if (le16toh(data->cntlid) != CNTLID_DYNAMIC)
		return invalid_parameter(offsetof(struct connect_data, cntlid), true);
	last_cntlid = last_cntlid % (CNTLID_FIRST_RESERVED - 1) + 1;
	controller = find_controller(last_cntlid) ? NULL : calloc(1, sizeof(*controller));
	if (!controller)
		return (struct answer){ .status = SC_CONTROLLER_BUSY };
	controller->cntlid = last_cntlid;
	controller->is_discovery = strncmp(data->subnqn, DISCOVERY_NQN, sizeof(data->subnqn)) == 0;
	controller->kato = kato;
	memcpy(controller->hostnqn, data->hostnqn, sizeof(data->hostnqn));
	list_init(&controller->connections);
	list_append(&controllers, &controller->link);
	connection->controller = controller;
	/* The keep-alive timer: an admin connection that falls silent for this long ends. */
	setsockopt(connection->fd, SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof(timeout));
	return (struct answer){ .result = controller->cntlid };
}

static struct answer join_controller(struct connection *connection, const struct connect_data *data)
{
	struct controller *controller = find_controller(le16toh(data->cntlid));

	if (!controller || controller->is_discovery ||
	    strncmp(controller->hostnqn, data->hostnqn, sizeof(data->hostnqn)) != 0)
		return invalid_parameter(offsetof(struct connect_data, cntlid), true);
	list_append(&controller->connections, &connection->link);
	return (struct answer){ .result = controller->cntlid };
}

static struct answer connect_queue(struct connection *connection, const struct sqe *sqe)
{
	const struct connect_data *data = (const void *)connection->scratch;
	uint16_t qid = le16toh(sqe->connect.qid);
	unsigned entries = le16toh(sqe->connect.sqsize) + 1U;
	struct answer answer;

	if (connection->entries)
		return (struct answer){ .status = SC_SEQUENCE_ERROR };
	if (sqe->connect.recfmt || le32toh(sqe->sgl.length) != sizeof(*data))
		return (struct answer){ .status = SC_INCOMPATIBLE_FORMAT };
	if (strncmp(data->subnqn, subsystem.nqn, sizeof(data->subnqn)) != 0 &&
	    strncmp(data->subnqn, DISCOVERY_NQN, sizeof(data->subnqn)) != 0)
		return invalid_parameter(offsetof(struct connect_data, subnqn), true);
	if (qid > MAX_QUEUES)
		return invalid_parameter(offsetof(struct sqe, connect.qid), false);
	if (entries < 2 || entries > QUEUE_ENTRIES)
		return invalid_parameter(offsetof(struct sqe, connect.sqsize), false);
	pthread_mutex_lock(&mutex);
	answer = qid ? join_controller(connection, data) : create_controller(connection, sqe, data);
	pthread_mutex_unlock(&mutex);
	if (answer.status != SC_SUCCESS)
		return answer;
	connection->qid = qid;
	connection->entries = (uint16_t)entries;
	connection->flow_control = !(sqe->connect.cattr & CATTR_DISABLE_SQFLOW);
	connection->head = connection->flow_control ? 1 : SQHD_FLOW_DISABLED;
	return answer;
}

void leave_controller(struct connection *connection)
{
	struct controller *controller = connection->controller;

	pthread_mutex_lock(&mutex);
	list_remove(&connection->link);
	while (controller && !list_empty(&controller->connections)) {
		struct connection *orphan =
			list_pop(&controller->connections, struct connection, link);

		orphan->orphaned = true;
		shutdown(orphan->fd, SHUT_RDWR);
	}
	if (controller)
		list_remove(&controller->link);
	pthread_mutex_unlock(&mutex);
	free(controller);
}

static struct answer get_property(const struct controller *controller, uint32_t offset)
{
	switch (offset) {
	case PROPERTY_CAP:
		return (struct answer){ .result =
						CAP_CSS_NVM | READY_TIMEOUT | (QUEUE_ENTRIES - 1) };
	case PROPERTY_VS:
		return (struct answer){ .result = NVME_1_3 };
	case PROPERTY_CC:
		return (struct answer){ .result = controller->cc };
	case PROPERTY_CSTS:
		return (struct answer){
			.result = (controller->cc & CC_ENABLE) |
				  (controller->cc & CC_SHUTDOWN_MASK ? CSTS_SHUTDOWN_DONE : 0)
		};
	default:
		return (struct answer){ .status = SC_INVALID_FIELD };
	}
}

struct answer execute_fabrics(struct connection *connection, const struct sqe *sqe)
{
	struct controller *controller = connection->controller;

	if (sqe->fctype == FCTYPE_CONNECT)
		return connect_queue(connection, sqe);
	if (controller && sqe->fctype == FCTYPE_PROPERTY_GET)
		return get_property(controller, le32toh(sqe->property.offset));
	if (!controller || sqe->fctype != FCTYPE_PROPERTY_SET ||
	    le32toh(sqe->property.offset) != PROPERTY_CC)
		return (struct answer){ .status = SC_INVALID_FIELD };
	controller->cc = (uint32_t)le64toh(sqe->property.value);
	return (struct answer){ 0 };
}
