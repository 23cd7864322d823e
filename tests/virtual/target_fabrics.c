/* The target's Connect and properties. */
#include "tests/virtual/target_queue.h"

#define CAP_ONE_SECOND (UINT64_C(2) << 24)

static struct reply invalid_parameter(uint64_t where)
{
	return (struct reply){ .status = SC_CONNECT_INVALID_PARAMETERS, .result = where };
}

static struct target_queue *find_controller(struct virtual_target *target, uint16_t cntlid)
{
	list_for_each(queue, &target->queues, struct target_queue, link) {
		if (queue->admin == queue && queue->cntlid == cntlid)
			return queue;
	}
	return NULL;
}

static struct reply connect_queue(struct target_queue *queue, const struct sqe *sqe,
				  const struct connect_data *data)
{
	uint16_t qid = le16toh(sqe->connect.qid);
	unsigned entries = le16toh(sqe->connect.sqsize) + 1U;

	if (queue->admin)
		return (struct reply){ .status = SC_SEQUENCE_ERROR };
	if (!data || le32toh(sqe->sgl.length) != sizeof(*data))
		return (struct reply){ .status = SC_SGL_LENGTH_INVALID };
	if (strncmp(data->subnqn, TARGET_NQN, sizeof(data->subnqn)) != 0)
		return invalid_parameter(CONNECT_PARAMETER_IN_DATA |
					 offsetof(struct connect_data, subnqn));
	if (qid > MAX_IO_QUEUES)
		return invalid_parameter(offsetof(struct sqe, connect.qid));
	if (entries < 2 || entries > QUEUE_ENTRIES)
		return invalid_parameter(offsetof(struct sqe, connect.sqsize));
	queue->admin = qid ? find_controller(queue->target, le16toh(data->cntlid)) : queue;
	if (!queue->admin)
		return invalid_parameter(CONNECT_PARAMETER_IN_DATA |
					 offsetof(struct connect_data, cntlid));
	queue->qid = qid;
	queue->entries = (uint16_t)entries;
	queue->head = 1;
	if (!qid) {
		queue->cntlid = (uint16_t)++queue->target->counts.controllers;
		queue->kato = le32toh(sqe->connect.kato);
		target_restart_keep_alive(queue);
	}
	return (struct reply){ .result = queue->admin->cntlid };
}

static struct reply get_property(const struct target_queue *admin, uint32_t offset)
{
	uint32_t shutdown = admin->cc & CC_SHUTDOWN_MASK ? CSTS_SHUTDOWN_DONE : 0;
	uint32_t ready = admin->cc & CC_ENABLE ? CSTS_READY : 0;

	switch (offset) {
	case PROPERTY_CAP:
		return (struct reply){ .result =
					       CAP_CSS_NVM | CAP_ONE_SECOND | (QUEUE_ENTRIES - 1) };
	case PROPERTY_VS:
		return (struct reply){ .result = NVME_VERSION };
	case PROPERTY_CC:
		return (struct reply){ .result = admin->cc };
	case PROPERTY_CSTS:
		return (struct reply){ .result = ready | shutdown };
	default:
		return (struct reply){ .status = SC_INVALID_FIELD };
	}
}

/* A shutdown leaves the cache alone, so that only the host's own Flush gets data to the medium. */
static struct reply set_property(struct target_queue *admin, const struct sqe *sqe)
{
	if (le32toh(sqe->property.offset) != PROPERTY_CC)
		return (struct reply){ .status = SC_INVALID_FIELD };
	admin->cc = (uint32_t)le64toh(sqe->property.value);
	if (admin->cc & CC_SHUTDOWN_MASK)
		admin->target->counts.shutdowns++;
	return (struct reply){ 0 };
}

struct reply target_fabrics(struct target_queue *queue, const struct sqe *sqe, const void *data)
{
	if (sqe->fctype == FCTYPE_CONNECT)
		return connect_queue(queue, sqe, data);
	if (queue->admin == queue && sqe->fctype == FCTYPE_PROPERTY_GET)
		return get_property(queue, le32toh(sqe->property.offset));
	if (queue->admin == queue && sqe->fctype == FCTYPE_PROPERTY_SET)
		return set_property(queue, sqe);
	return (struct reply){ .status = SC_INVALID_FIELD };
}
