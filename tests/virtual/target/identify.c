/* The target's Identify. */
#include <stdio.h>

#include "tests/virtual/target/internal.h"

#define UUID_SIZE 16

static void spoil(struct id_ctrl *id)
{
	switch (chance_below(5)) {
	case 0:
		id->cntlid ^= 1;
		break;
	case 1:
		id->cntrltype = CHANCE_PICK(CNTRLTYPE_ADMIN, CNTRLTYPE_DISCOVERY);
		break;
	case 2:
		id->kas = 0;
		break;
	default:
		id->subnqn[0] ^= 1;
	}
}

static void describe_io(const struct controller *controller, struct id_ctrl *id)
{
	const struct port_traits *traits = &controller->traits;

	id->cntrltype = CNTRLTYPE_IO;
	id->cmic = (remote.has_one_controller ? 0 : CMIC_MANY_CONTROLLERS) |
		   (remote.has_ana ? CMIC_ANA : 0);
	if (!traits->has_no_notices)
		id->oaes = htole32(NOTICE_NAMESPACES | (remote.has_ana ? NOTICE_ANA : 0));
	for (size_t i = 0; i < ARRAY_SIZE(id->crdt); i++)
		id->crdt[i] = htole16(traits->crdt * (i + 1));
	id->anatt = traits->anatt;
	id->anagrpmax = htole32(remote.max_namespaces);
	id->nanagrpid = id->anagrpmax;
	id->nn = id->anagrpmax;
	id->cqt = htole16(traits->cqt);
	id->oncs = htole16(traits->zeroes == ZEROES_ABSENT ? 0 : ONCS_WRITE_ZEROES);
	id->vwc = traits->cache != NO_CACHE;
	id->ioccsz = htole32((sizeof(struct sqe) + traits->capsule_data) / 16);
	id->fcatt = traits->is_static ? FCATT_STATIC : 0;
	id->ofcs = htole16(traits->deletes_queues ? OFCS_DISCONNECT : 0);
	sprintf(id->subnqn, TARGET_NQN "%u", controller->subsystem);
}

static void identify_controller(const struct controller *controller, struct id_ctrl *id)
{
	const struct port_traits *traits = &controller->traits;

	*id = (struct id_ctrl){
		.sn = "1",
		.mn = "virtual",
		.fr = "1",
		.mdts = traits->mdts,
		.cntlid = htole16(controller->cntlid),
		.ver = htole32(NVME_VERSION),
		.ctratt = htole32(CTRATT_HOSTID_128 | (traits->has_tbkas ? CTRATT_TBKAS : 0)),
		.cntrltype = CNTRLTYPE_DISCOVERY,
		.lpa = LPA_OFFSETS,
		.kas = htole16(traits->kas),
		.sqes = 0x66,
		.cqes = 0x44,
		.maxcmd = htole16(traits->max_commands),
		.sgls = htole32(SGLS_SUPPORTED | SGLS_OFFSETS),
		.subnqn = DISCOVERY_NQN,
		.iorcsz = htole32(1),
		.msdbd = 1,
	};
	if (controller->subsystem != DISCOVERY_SUBSYSTEM)
		describe_io(controller, id);
	else if (!traits->has_no_notices)
		id->oaes = htole32(NOTICE_DISCOVERY);
	if (fault_strikes(FAULT_ODD_ANSWER, 1))
		spoil(id);
}

static void identify_namespace(const struct disk *disk, struct id_ns *id)
{
	id->nsze = htole64(disk->size / disk->block_size);
	id->ncap = id->nsze;
	id->nsfeat = disk->atomic_blocks ? NSFEAT_ATOMICS : 0;
	id->nawupf = htole16(disk->atomic_blocks ? disk->atomic_blocks - 1 : 0);
	id->nmic = disk->is_private ? 0 : NMIC_SHARED;
	id->dlfeat = disk->deallocates ? DLFEAT_READS_ZEROS | DLFEAT_WRITE_ZEROES : 0;
	id->anagrpid = htole32(disk->nsid);
	id->nsattr = disk->is_protected ? NSATTR_WRITE_PROTECTED : 0;
	id->lbaf[0].lbads = (uint8_t)__builtin_ctz(disk->block_size);
	id->lbaf[0].ms = htole16(disk->metadata_size);
	id->flbas = disk->has_separate_metadata ? 0 : FLBAS_EXTENDED;
	id->dps = disk->protection_type | (disk->has_tags_first ? DPS_FIRST : 0);
}

static uint16_t identify_guard(const struct disk *disk, struct id_ns_nvm *id)
{
	if (!disk)
		return FINAL(SC_INVALID_NAMESPACE);
	id->elbaf[0] = htole32(disk->guard_bits / 32 << 7 | (disk->guard_bits == 32 ? 16 : 0));
	return 0;
}

static uint16_t identify_zones(const struct disk *disk, struct id_ns_zoned *id)
{
	if (!disk)
		return FINAL(SC_INVALID_NAMESPACE);
	id->lbafe[0].zsze = htole64(disk->zone_blocks);
	return 0;
}

static void list_namespaces(const struct controller *controller, uint32_t after, le32 *list)
{
	size_t count = 0;

	for (uint32_t nsid = after + 1; nsid <= MAX_DISKS; nsid++) {
		if (controller_disk(controller, nsid))
			list[count++] = htole32(nsid);
	}
	if (count && fault_strikes(FAULT_ODD_ANSWER, 1))
		list[count] = list[0];
}

static uint16_t describe_identifiers(const struct disk *disk, uint8_t *list)
{
	if (!disk)
		return FINAL(SC_INVALID_NAMESPACE);
	if (disk->is_anonymous)
		return FINAL(SC_INVALID_FIELD);
	list[0] = NIDT_UUID;
	list[1] = UUID_SIZE;
	disk_uuid(disk, list + 4);
	if (disk->zone_blocks)
		memcpy(list + 4 + UUID_SIZE, (uint8_t[]){ NIDT_CSI, 1, 0, 0, CSI_ZONED }, 5);
	return 0;
}

uint16_t execute_identify(struct command *command)
{
	const struct controller *controller = command->controller;
	uint32_t nsid = le32toh(command->sqe.nsid);
	const struct disk *disk = controller_disk(controller, nsid);
	void *page = command->data;

	require(command->length == IDENTIFY_SIZE, "Identify has a page for its data");
	switch (le32toh(command->sqe.cdw10)) {
	case CNS_CONTROLLER:
		identify_controller(controller, page);
		return 0;
	case CNS_COMMAND_SET_CONTROLLER:
		((struct id_ctrl_nvm *)page)->wzsl = controller->traits.wzsl;
		return controller->traits.wzsl ? 0 : FINAL(SC_INVALID_FIELD);
	case CNS_ACTIVE_NAMESPACES:
		list_namespaces(controller, nsid, page);
		return 0;
	case CNS_DESCRIPTORS:
		return describe_identifiers(disk, page);
	case CNS_COMMAND_SET_NAMESPACE:
		if (le32toh(command->sqe.cdw11) >> 24 == CSI_ZONED)
			return identify_zones(disk, page);
		return identify_guard(disk, page);
	case CNS_NAMESPACE:
		if (disk)
			identify_namespace(disk, page);
		return 0;
	default:
		return FINAL(SC_INVALID_FIELD);
	}
}
