/* The admin commands that a host needs to come up. */
#include <arpa/inet.h>
#include <stdio.h>
#include <uuid.h>

#include "contrib/target/target.h"

#define MDTS_1_MIB 8
#define ERROR_ENTRY_SIZE 64
#define ROOM_KELVIN 293

static void pad(char *field, size_t width, const char *text)
{
	for (size_t i = 0; i < width; i++)
		field[i] = *text ? *text++ : ' ';
}

/* From the NQN and the NSID alone, so that a restart keeps it. */
static void make_uuid(uuid_t uuid, uint32_t nsid)
{
	char name[NQN_FIELD_SIZE + 16];
	int length = snprintf(name, sizeof(name), "%s/%u", subsystem.nqn, nsid);

	uuid_generate_sha1(uuid, *uuid_get_template("url"), name, (size_t)length);
}

static void identify_controller(const struct controller *controller, struct id_ctrl *id)
{
	uuid_t serial;

	*id = (struct id_ctrl){
		.cmic = CMIC_MANY_CONTROLLERS,
		.mdts = MDTS_1_MIB,
		.cntlid = htole16(controller->cntlid),
		.ver = htole32(NVME_1_3),
		.ctratt = htole32(CTRATT_HOSTID_128),
		.cntrltype = controller->is_discovery ? CNTRLTYPE_DISCOVERY : CNTRLTYPE_IO,
		.lpa = LPA_OFFSETS,
		.kas = htole16(1),
		.sqes = 0x66,
		.cqes = 0x44,
		.maxcmd = htole16(QUEUE_ENTRIES),
		.nn = htole32(controller->is_discovery ? 0 : subsystem.disk_count),
		.oncs = htole16(ONCS_WRITE_ZEROES),
		.vwc = subsystem.has_write_cache,
		.sgls = htole32(SGLS_SUPPORTED | SGLS_OFFSETS),
		.ioccsz = htole32((sizeof(struct sqe) + CAPSULE_DATA) / 16),
		.iorcsz = htole32(1),
		.msdbd = 1,
	};
	make_uuid(serial, 0);
	pad(id->sn, sizeof(id->sn), text_hex(serial, 8).string);
	pad(id->mn, sizeof(id->mn), "nvmefuse-target");
	pad(id->fr, sizeof(id->fr), VERSION);
	text_copy(id->subnqn, sizeof(id->subnqn),
		  controller->is_discovery ? DISCOVERY_NQN : subsystem.nqn);
}

static void identify_namespace(const struct disk *disk, struct id_ns *id)
{
	id->nsze = id->ncap = id->nuse = htole64(disk->size / stored_block_size());
	id->nmic = NMIC_SHARED;
	id->dlfeat = DLFEAT_READS_ZEROS | DLFEAT_WRITE_ZEROES;
	id->lbaf[0].lbads = (uint8_t)__builtin_ctz(subsystem.blocks.block_size);
	id->lbaf[0].ms = htole16(subsystem.blocks.format.metadata_size);
	id->flbas = id->lbaf[0].ms ? FLBAS_EXTENDED : 0;
	id->dps = subsystem.blocks.format.protection_type;
}

static enum status_code identify(const struct controller *controller, const struct sqe *sqe,
				 uint8_t *data)
{
	uint32_t nsid = le32toh(sqe->nsid);
	uint8_t cns = (uint8_t)le32toh(sqe->cdw10);

	if (le32toh(sqe->sgl.length) != IDENTIFY_SIZE)
		return SC_SGL_LENGTH_INVALID;
	if (cns == CNS_CONTROLLER) {
		identify_controller(controller, (struct id_ctrl *)data);
	} else if (controller->is_discovery || cns > CNS_DESCRIPTORS) {
		return SC_INVALID_FIELD;
	} else if (cns == CNS_ACTIVE_NAMESPACES) {
		for (size_t i = 0; i < NSIDS_PER_LIST && nsid < subsystem.disk_count; i++)
			((le32 *)data)[i] = htole32(++nsid);
	} else if (!nsid || nsid > subsystem.disk_count) {
		return SC_INVALID_NAMESPACE;
	} else if (cns == CNS_NAMESPACE) {
		identify_namespace(&subsystem.disks[nsid - 1], (struct id_ns *)data);
	} else {
		data[0] = NIDT_UUID;
		data[1] = sizeof(uuid_t);
		make_uuid(data + 4, nsid);
	}
	return SC_SUCCESS;
}

static void describe_port(unsigned index, struct discovery_entry *entry)
{
	const struct endpoint *port = &subsystem.ports[index];

	*entry = (struct discovery_entry){
		.trtype = TRTYPE_TCP,
		.adrfam = port->storage.ss_family == AF_INET ? ADRFAM_IPV4 : ADRFAM_IPV6,
		.subtype = SUBTYPE_NVM,
		.treq = TREQ_SQFLOW_OPTIONAL | (subsystem.needs_tls ? TREQ_SECURE_REQUIRED : 0),
		.tsas.tcp.sectype = subsystem.needs_tls ? SECTYPE_TLS13 : SECTYPE_NONE,
		.portid = htole16(index + 1),
		.cntlid = htole16(CNTLID_DYNAMIC),
		.asqsz = htole16(ADMIN_QUEUE_SIZE),
	};
	sprintf(entry->trsvcid, "%u", port_number(port));
	text_copy(entry->traddr, sizeof(entry->traddr), endpoint_host(port).string);
	text_copy(entry->subnqn, sizeof(entry->subnqn), subsystem.nqn);
}

static enum status_code copy_log(const struct sqe *sqe, uint8_t *data, const void *log, size_t size)
{
	uint32_t offset = le32toh(sqe->cdw12);

	if (sqe->cdw13 || offset >= size)
		return SC_INVALID_FIELD;
	memcpy(data, (const uint8_t *)log + offset, MIN(le32toh(sqe->sgl.length), size - offset));
	return SC_SUCCESS;
}

static enum status_code get_discovery_log(const struct sqe *sqe, uint8_t *data)
{
	struct {
		struct discovery_header header;
		struct discovery_entry entries[MAX_LISTENERS];
	} log = { .header = { .genctr = htole64(1), .numrec = htole64(subsystem.port_count) } };

	for (unsigned i = 0; i < subsystem.port_count; i++)
		describe_port(i, &log.entries[i]);
	return copy_log(sqe, data, &log, sizeof(log));
}

/* A drive in perfect health that counts nothing, so its one error entry stays unused. */
static enum status_code get_log(const struct controller *controller, const struct sqe *sqe,
				uint8_t *data)
{
	static const uint8_t errors[ERROR_ENTRY_SIZE];
	const struct __attribute__((packed)) {
		uint8_t critical_warning;
		le16 temperature;
		uint8_t spare;
		uint8_t spare_threshold;
		uint8_t counters[507];
	} smart = { .temperature = htole16(ROOM_KELVIN), .spare = 100, .spare_threshold = 10 };
	uint8_t id = (uint8_t)le32toh(sqe->cdw10);

	if (controller->is_discovery)
		return id == LID_DISCOVERY ? get_discovery_log(sqe, data) : SC_INVALID_LOG_PAGE;
	if (id == LID_SMART)
		return copy_log(sqe, data, &smart, sizeof(smart));
	return id == LID_ERRORS ? copy_log(sqe, data, errors, sizeof(errors)) : SC_INVALID_LOG_PAGE;
}

static struct answer feature(const struct controller *controller, const struct sqe *sqe)
{
	uint8_t id = (uint8_t)le32toh(sqe->cdw10);

	if (id == FEATURE_NUMBER_OF_QUEUES)
		return (struct answer){ .result = (MAX_QUEUES - 1) << 16 | (MAX_QUEUES - 1) };
	if (id == FEATURE_KEEP_ALIVE_TIMER && sqe->opcode == OP_GET_FEATURES)
		return (struct answer){ .result = controller->kato };
	return (struct answer){ .status = id == FEATURE_ASYNC_EVENTS ? SC_SUCCESS
								     : SC_INVALID_FIELD };
}

struct answer execute_admin(struct connection *connection, const struct sqe *sqe)
{
	const struct controller *controller = connection->controller;
	uint8_t *data = connection->scratch;
	enum status_code status;

	if (!(controller->cc & CC_ENABLE))
		return (struct answer){ .status = SC_SEQUENCE_ERROR };
	switch (sqe->opcode) {
	case OP_IDENTIFY:
	case OP_GET_LOG_PAGE:
		memset(data, 0, le32toh(sqe->sgl.length));
		status = sqe->opcode == OP_IDENTIFY ? identify(controller, sqe, data)
						    : get_log(controller, sqe, data);
		return (struct answer){ .status = status, .data = status ? NULL : data };
	case OP_SET_FEATURES:
	case OP_GET_FEATURES:
		return feature(controller, sqe);
	case OP_ASYNC_EVENT:
		return (struct answer){ .withheld = true };
	case OP_KEEP_ALIVE:
		return (struct answer){ 0 };
	default:
		return (struct answer){ .status = SC_INVALID_OPCODE };
	}
}
