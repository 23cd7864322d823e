/* The target's admin commands. */
#include "nvme/identify.h"
#include "tests/virtual/target_queue.h"

#define UUID_SIZE 16

static void identify_controller(const struct target_queue *admin, struct id_ctrl *id)
{
	*id = (struct id_ctrl){
		.sn = "1",
		.mn = "virtual",
		.fr = "1",
		.cmic = CMIC_MANY_CONTROLLERS,
		.mdts = MDTS,
		.cntlid = htole16(admin->cntlid),
		.ver = htole32(NVME_VERSION),
		.oaes = htole32(NOTICE_NAMESPACES),
		.ctratt = htole32(CTRATT_HOSTID_128),
		.cntrltype = CNTRLTYPE_IO,
		.kas = htole16(1),
		.sqes = 0x66,
		.cqes = 0x44,
		.maxcmd = htole16(QUEUE_ENTRIES),
		.nn = htole32(1),
		.vwc = 1,
		.sgls = htole32(SGLS_SUPPORTED | SGLS_OFFSETS),
		.subnqn = TARGET_NQN,
		.ioccsz = htole32((sizeof(struct sqe) + CAPSULE_DATA) / 16),
		.iorcsz = htole32(1),
		.msdbd = 1,
	};
}

static void identify_namespace(struct id_ns *id)
{
	id->nsze = htole64(TARGET_SIZE / TARGET_BLOCK_SIZE);
	id->ncap = id->nsze;
	id->nmic = NMIC_SHARED;
	id->lbaf[0].lbads = __builtin_ctz(TARGET_BLOCK_SIZE);
}

static struct reply identify(const struct target_queue *admin, const struct sqe *sqe)
{
	/* It is sent before the next command is read. */
	static union {
		struct id_ctrl ctrl;
		struct id_ns ns;
		le32 nsids[NSIDS_PER_LIST];
		uint8_t descriptors[IDENTIFY_SIZE];
	} page;
	uint8_t cns = (uint8_t)le32toh(sqe->cdw10);
	uint32_t nsid = le32toh(sqe->nsid);

	if (le32toh(sqe->sgl.length) != IDENTIFY_SIZE)
		return (struct reply){ .status = SC_SGL_LENGTH_INVALID };
	memset(&page, 0, sizeof(page));
	if (cns == CNS_CONTROLLER) {
		identify_controller(admin, &page.ctrl);
	} else if (cns == CNS_ACTIVE_NAMESPACES) {
		page.nsids[0] = htole32(nsid ? 0 : 1);
	} else if (cns != CNS_NAMESPACE && cns != CNS_DESCRIPTORS) {
		return (struct reply){ .status = SC_INVALID_FIELD };
	} else if (nsid != 1) {
		return (struct reply){ .status = SC_INVALID_NAMESPACE };
	} else if (cns == CNS_NAMESPACE) {
		identify_namespace(&page.ns);
	} else {
		page.descriptors[0] = NIDT_UUID;
		page.descriptors[1] = UUID_SIZE;
		memset(page.descriptors + 4, 0x5a, UUID_SIZE);
	}
	return (struct reply){ .data = &page };
}

static struct reply feature(const struct target_queue *admin, const struct sqe *sqe)
{
	uint8_t id = (uint8_t)le32toh(sqe->cdw10);

	if (id == FEATURE_NUMBER_OF_QUEUES)
		return (struct reply){ .result = (MAX_IO_QUEUES - 1) << 16 | (MAX_IO_QUEUES - 1) };
	if (id == FEATURE_KEEP_ALIVE_TIMER && sqe->opcode == OP_GET_FEATURES)
		return (struct reply){ .result = admin->kato };
	return (struct reply){ .status = id == FEATURE_ASYNC_EVENTS ? 0 : SC_INVALID_FIELD };
}

struct reply target_admin(struct target_queue *queue, const struct sqe *sqe)
{
	switch (sqe->opcode) {
	case OP_IDENTIFY:
		return identify(queue, sqe);
	case OP_SET_FEATURES:
	case OP_GET_FEATURES:
		return feature(queue, sqe);
	case OP_ASYNC_EVENT:
		queue->target->counts.event_requests++;
		return (struct reply){ .withheld = true };
	case OP_KEEP_ALIVE:
		queue->target->counts.keep_alives++;
		target_restart_keep_alive(queue);
		return (struct reply){ 0 };
	case OP_GET_LOG_PAGE:
		return (struct reply){ .status = SC_INVALID_LOG_PAGE };
	default:
		return (struct reply){ .status = SC_INVALID_OPCODE };
	}
}
