/* The target's Connect, Disconnect and properties. */
#include <stdio.h>

#include "tests/virtual/target/internal.h"

#define CAP_ONE_SECOND (UINT64_C(2) << 24)
#define IN_DATA(field) (CONNECT_PARAMETER_IN_DATA | offsetof(struct connect_data, field))
#define IN_COMMAND(field) offsetof(struct sqe, connect.field)

/* Static controllers have their port's index as their ID. */
#define FIRST_DYNAMIC_ID MAX_PORTS

static uint16_t invalid_parameter(struct command *command, uint64_t where)
{
	command->result = where;
	return FINAL(SC_CONNECT_INVALID_PARAMETERS);
}

static uint16_t refuse_oddly(struct command *command)
{
	if (chance_one_in(2))
		return FINAL(CHANCE_PICK(SC_CONNECT_INVALID_HOST, SC_CONTROLLER_BUSY,
					 SC_CONNECT_RESTART_DISCOVERY, SC_INCOMPATIBLE_FORMAT));
	return invalid_parameter(command,
				 CHANCE_PICK(IN_DATA(subnqn), IN_DATA(hostnqn), IN_DATA(hostid),
					     IN_COMMAND(qid), IN_COMMAND(sqsize), IN_COMMAND(kato),
					     IN_COMMAND(recfmt), IN_DATA(reserved18)));
}

static unsigned host_of(const struct connect_data *data)
{
	return data->hostid[14] << 8 | data->hostid[15];
}

static bool find_subsystem(const char *nqn, unsigned *subsystem)
{
	size_t length = strlen(TARGET_NQN);

	*subsystem = DISCOVERY_SUBSYSTEM;
	if (strncmp(nqn, TARGET_NQN, length) != 0)
		return strcmp(nqn, DISCOVERY_NQN) == 0;
	*subsystem = (unsigned)(nqn[length] - '0');
	return *subsystem < remote.subsystem_count;
}

static struct controller *find_controller(const struct port *port, unsigned subsystem,
					  unsigned host, uint16_t cntlid)
{
	list_for_each(controller, &target_controllers, struct controller, link) {
		if (controller->port == port && controller->subsystem == subsystem &&
		    controller->host == host && controller->cntlid == cntlid)
			return controller;
	}
	return NULL;
}

static bool is_in_use(uint16_t cntlid)
{
	list_for_each(controller, &target_controllers, struct controller, link) {
		if (controller->cntlid == cntlid)
			return true;
	}
	return false;
}

static uint16_t free_id(const struct port *port)
{
	uint16_t cntlid = FIRST_DYNAMIC_ID +
			  (port->traits.reuses_ids ? 0 : remote.counts.controllers % 60000);

	while (is_in_use(cntlid))
		cntlid++;
	return cntlid;
}

static uint16_t connect_admin(struct command *command, unsigned subsystem)
{
	const struct connect_data *data = (const void *)command->data;
	struct port *port = command->queue->port;
	bool is_static = port->traits.is_static && subsystem != DISCOVERY_SUBSYSTEM;
	uint16_t asked = le16toh(data->cntlid);
	struct controller *controller;

	if (is_static ? asked != CNTLID_ANY_STATIC && asked != port->index
		      : asked != CNTLID_DYNAMIC)
		return invalid_parameter(command, IN_DATA(cntlid));
	if (is_static && find_controller(port, subsystem, host_of(data), (uint16_t)port->index))
		return STATUS_WORD(SC_CONTROLLER_BUSY);
	controller = controller_create(port, subsystem, host_of(data));
	controller->cntlid = is_static ? port->index : free_id(port);
	controller->kato = roundup(le32toh(command->sqe.connect.kato) * MILLISECOND,
				   100 * MILLISECOND * port->traits.kas);
	controller_start_keep_alive(controller);
	command->queue->controller = controller;
	return 0;
}

static uint16_t connect_io(struct command *command, unsigned subsystem, uint16_t qid)
{
	const struct connect_data *data = (const void *)command->data;
	struct controller *controller = find_controller(command->queue->port, subsystem,
							host_of(data), le16toh(data->cntlid));

	if (!controller)
		return invalid_parameter(command, IN_DATA(cntlid));
	list_for_each(other, &target_queues, struct queue, link) {
		if (other->controller == controller && other->qid == qid)
			return FINAL(SC_SEQUENCE_ERROR);
	}
	if (!(controller->cc & CC_ENABLE))
		return FINAL(SC_SEQUENCE_ERROR);
	/* A static ID may have gone to a new controller before the host knows of the old one's end.
	 */
	if (controller->traits.is_static &&
	    (qid > controller->traits.io_queues ||
	     le16toh(command->sqe.connect.sqsize) >= controller->traits.queue_entries))
		return FINAL(SC_SEQUENCE_ERROR);
	require(qid <= controller->traits.io_queues, "no more I/O queues than were granted");
	require(le16toh(command->sqe.connect.sqsize) < controller->traits.queue_entries, "MQES");
	command->queue->controller = controller;
	network_carries_io(command->queue->fd);
	return 0;
}

static uint16_t connect_queue(struct command *command)
{
	const struct connect_data *data = (const void *)command->data;
	struct queue *queue = command->queue;
	uint16_t qid = le16toh(command->sqe.connect.qid);
	unsigned subsystem;
	uint16_t status;

	require(!queue->controller && command->length == sizeof(*data), "one Connect, with data");
	if (!find_subsystem(data->subnqn, &subsystem))
		return invalid_parameter(command, IN_DATA(subnqn));
	if (fault_strikes(FAULT_ODD_ANSWER, 1))
		return refuse_oddly(command);
	status = qid ? connect_io(command, subsystem, qid) : connect_admin(command, subsystem);
	if (status)
		return status;
	journal("stream # is queue # of controller #, at port # for mount #",
		network_number(queue->fd), qid, queue->controller->cntlid, queue->port->index,
		host_of(data));
	queue->qid = qid;
	queue->entries = le16toh(command->sqe.connect.sqsize) + 1U;
	queue->head = 1;
	queue->has_flow_control = !(command->sqe.connect.cattr & CATTR_DISABLE_SQFLOW);
	command->result = queue->controller->cntlid;
	if (queue->port->traits.authenticates && subsystem != DISCOVERY_SUBSYSTEM) {
		queue->authentication = AUTH_WANTED;
		command->result |= AUTHREQ_AUTHENTICATE << 16;
	}
	if (!qid && fault_strikes(FAULT_ODD_ANSWER, 1))
		command->result = CHANCE_PICK(CNTLID_DYNAMIC, command->result ^ 0x8000, 1 << 16,
					      AUTHREQ_CONCATENATE << 16);
	return 0;
}

static uint32_t controller_status(struct controller *controller)
{
	bool has_settled =
		virtual_now() >= controller->cc_changed_at + controller->traits.ready_time;

	if (!controller->is_stuck && fault_strikes(FAULT_ODD_ANSWER, 1)) {
		controller->is_stuck = true;
		controller->stuck_csts = CHANCE_PICK(0, CSTS_FATAL);
	}
	if (controller->is_stuck)
		return controller->stuck_csts;
	if (controller->cc & CC_SHUTDOWN_MASK)
		return CSTS_READY | (has_settled ? CSTS_SHUTDOWN_DONE : 0);
	return (controller->cc & CC_ENABLE) && has_settled ? CSTS_READY : 0;
}

static uint16_t get_property(struct command *command)
{
	struct controller *controller = command->controller;
	uint32_t offset = le32toh(command->sqe.property.offset);

	require(command->sqe.property.is_64_bits == (offset == PROPERTY_CAP), "a property's size");
	if (offset == PROPERTY_CSTS) {
		command->result = controller_status(controller);
	} else if (offset == PROPERTY_CAP) {
		command->result = CAP_CSS_NVM | CAP_ONE_SECOND;
		if (controller->traits.wzsl)
			command->result |= CAP_CSS_IO_SETS;
		if (!fault_strikes(FAULT_ODD_ANSWER, 1))
			command->result |= controller->traits.queue_entries - 1;
	} else {
		return FINAL(SC_INVALID_FIELD);
	}
	return 0;
}

/* A shutdown leaves the cache alone, so that only the host's own Flush gets data to the medium. */
static uint16_t set_property(struct command *command)
{
	struct controller *controller = command->controller;

	require(le32toh(command->sqe.property.offset) == PROPERTY_CC, "only CC is set");
	controller->cc = (uint32_t)le64toh(command->sqe.property.value);
	controller->cc_changed_at = virtual_now();
	if (controller->cc & CC_SHUTDOWN_MASK)
		remote.counts.shutdowns++;
	return 0;
}

uint16_t execute_fabrics(struct command *command)
{
	const struct queue *queue = command->queue;
	uint8_t type = command->sqe.fctype;

	if (type == FCTYPE_CONNECT)
		return connect_queue(command);
	require(command->controller, "Connect comes first");
	if (type == FCTYPE_AUTH_SEND || type == FCTYPE_AUTH_RECEIVE)
		return execute_authentication(command);
	if (type == FCTYPE_DISCONNECT) {
		require(queue->qid && command->controller->traits.deletes_queues,
			"Disconnect is for the I/O queues of a controller that has it");
		return 0;
	}
	require(!queue->qid, "properties are for the admin queue");
	return type == FCTYPE_PROPERTY_GET ? get_property(command) : set_property(command);
}
