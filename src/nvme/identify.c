#include "nvme/identify.h"

#include <string.h>

#include "nvme/protection.h"
#include "util/text.h"

#define ELBAF_STS_MASK 0x7f
#define ELBAF_PIF_SHIFT 7
#define ELBAF_QPIF_SHIFT 9
#define PIF_QUALIFIED 3

#define DESCRIPTOR_HEADER 4
#define MIN_BLOCK_SHIFT __builtin_ctz(MIN_BLOCK_SIZE)
#define MAX_BLOCK_SHIFT __builtin_ctz(MAX_BLOCK_SIZE)

/* MDTS and WZSL are powers of two, in pages, with 0 for no limit. */
static uint64_t size_limit(uint8_t exponent, unsigned page_shift)
{
	if (!exponent || exponent + page_shift >= 64)
		return UINT64_MAX;
	return UINT64_C(1) << (exponent + page_shift);
}

static void parse_capsule_limits(const struct id_ctrl *id, struct ctrl_info *info)
{
	uint64_t capsule = 16 * (uint64_t)le32toh(id->ioccsz);
	uint64_t start = sizeof(struct sqe) + 16 * (uint64_t)le16toh(id->icdoff);

	info->capsule_offset = 16U * le16toh(id->icdoff);
	info->sgl_offsets = le32toh(id->sgls) & SGLS_OFFSETS;
	if (capsule > start)
		info->capsule_data = (uint32_t)MIN(capsule - start, MAX_TRANSFER);
}

void parse_id_ctrl(const struct id_ctrl *id, unsigned page_shift, struct ctrl_info *info)
{
	*info = (struct ctrl_info){
		.cntlid = le16toh(id->cntlid),
		.type = id->cntrltype,
		.version = le32toh(id->ver),
		.notices = le32toh(id->oaes),
		.max_transfer = (uint32_t)MIN(size_limit(id->mdts, page_shift), MAX_TRANSFER),
		.atomic_blocks = MAX(le16toh(id->awun), le16toh(id->awupf)) + 1U,
		.max_commands = le16toh(id->maxcmd),
		.keep_alive_granularity = 100 * MILLISECOND * le16toh(id->kas),
		.quiesce_time = MILLISECOND * le16toh(id->cqt),
		.traffic_keeps_alive = le32toh(id->ctratt) & CTRATT_TBKAS,
		.volatile_cache = id->vwc & 1,
		.many_controllers = id->cmic & CMIC_MANY_CONTROLLERS,
		.is_static = id->fcatt & FCATT_STATIC,
		.has_extended_formats = le32toh(id->ctratt) & CTRATT_ELBAS,
		.deletes_queues = le16toh(id->ofcs) & OFCS_DISCONNECT,
		.has_ana = id->cmic & CMIC_ANA,
		.ana_groups = le32toh(id->nanagrpid),
		.max_namespaces = le32toh(id->mnan ? id->mnan : id->nn),
		.ana_transition_time = SECOND * id->anatt,
	};
	text_from_field(info->serial, id->sn, sizeof(id->sn));
	text_from_field(info->model, id->mn, sizeof(id->mn));
	text_from_field(info->firmware, id->fr, sizeof(id->fr));
	text_from_field(info->subnqn, id->subnqn, sizeof(id->subnqn));
	parse_capsule_limits(id, info);
	for (size_t i = 0; i < ARRAY_SIZE(id->crdt); i++)
		info->retry_delays[i + 1] = 100 * MILLISECOND * le16toh(id->crdt[i]);
	/* Some controllers hold Write Zeroes to MDTS although it moves no data. */
	if (le16toh(id->oncs) & ONCS_WRITE_ZEROES)
		info->max_zeroes = size_limit(id->mdts, page_shift);
}

void parse_id_ctrl_nvm(const struct id_ctrl_nvm *id, unsigned page_shift, struct ctrl_info *info)
{
	if (info->max_zeroes && id->wzsl)
		info->max_zeroes = size_limit(id->wzsl, page_shift);
}

static bool take_identifier(uint8_t *to, size_t size, const uint8_t *descriptor)
{
	if (descriptor[1] != size)
		return false;
	memcpy(to, descriptor + DESCRIPTOR_HEADER, size);
	return true;
}

static bool parse_descriptors(const uint8_t *list, struct ns_identity *identity, uint8_t *csi)
{
	bool valid = true;

	for (size_t at = 0; valid && at + DESCRIPTOR_HEADER <= IDENTIFY_SIZE && list[at + 1];) {
		const uint8_t *descriptor = list + at;

		at += DESCRIPTOR_HEADER + descriptor[1];
		if (at > IDENTIFY_SIZE)
			valid = false;
		else if (descriptor[0] == NIDT_EUI64)
			valid = take_identifier(identity->eui64, sizeof(identity->eui64),
						descriptor);
		else if (descriptor[0] == NIDT_NGUID)
			valid = take_identifier(identity->nguid, sizeof(identity->nguid),
						descriptor);
		else if (descriptor[0] == NIDT_UUID)
			valid = take_identifier(identity->uuid, sizeof(identity->uuid), descriptor);
		else if (descriptor[0] == NIDT_CSI)
			valid = take_identifier(csi, sizeof(*csi), descriptor);
	}
	return valid;
}

/* Returns why the format cannot be served, or NULL. */
static const char *parse_format(const struct id_ns *id, struct ns_info *info)
{
	unsigned index = (id->flbas & 0x0f) | (id->flbas & 0x60) >> 1;
	const struct lba_format *format = &id->lbaf[index];

	if (index > id->nlbaf)
		return "it uses a block format that it does not list";
	if (format->lbads < MIN_BLOCK_SHIFT || format->lbads > MAX_BLOCK_SHIFT)
		return "its block size is not between 512 B and 64 KiB";
	info->identity.block_size = UINT32_C(1) << format->lbads;
	if (le64toh(id->nsze) > (uint64_t)INT64_MAX >> format->lbads)
		return "it is larger than a file can be";
	info->size = le64toh(id->nsze) << format->lbads;
	info->format_index = index;
	if (!format->ms)
		return NULL;
	info->identity.format.metadata_size = le16toh(format->ms);
	if (id->dps & DPS_TYPE_MASK) {
		info->identity.format.protection_type = id->dps & DPS_TYPE_MASK;
		info->identity.format.is_protection_first = id->dps & DPS_FIRST;
		info->identity.format.guard_bits = 16;
	}
	if (!(id->flbas & FLBAS_EXTENDED))
		return "its metadata is in a separate buffer, which Fabrics cannot carry";
	return format_obstacle(&info->identity.format);
}

/* Units that do not start at block 0 are too rare to follow, so no write of theirs is cut. */
static uint32_t atomic_blocks_of(const struct id_ns *id)
{
	if (!(id->nsfeat & NSFEAT_ATOMICS))
		return 1;
	return (id->nabo ? UINT16_MAX : MAX(le16toh(id->nawun), le16toh(id->nawupf))) + 1U;
}

void parse_id_ns(const struct id_ns *id, const uint8_t *descriptors, struct ns_info *info)
{
	uint8_t csi = CSI_NVM;

	*info = (struct ns_info){
		.active = !bytes_are_zero(id, sizeof(*id)),
		.has_descriptors = descriptors[1],
		.shared = id->nmic & NMIC_SHARED,
		.ana_group = le32toh(id->anagrpid),
		.atomic_blocks = atomic_blocks_of(id),
		.write_protected = id->nsattr & NSATTR_WRITE_PROTECTED,
		.deallocates_to_zeros = (id->dlfeat & DLFEAT_READ_MASK) == DLFEAT_READS_ZEROS &&
					(id->dlfeat & DLFEAT_WRITE_ZEROES),
	};
	memcpy(info->identity.nguid, id->nguid, sizeof(id->nguid));
	memcpy(info->identity.eui64, id->eui64, sizeof(id->eui64));
	info->unusable = parse_format(id, info);
	if (!parse_descriptors(descriptors, &info->identity, &csi))
		info->unusable = "its list of identifiers is malformed";
	else if (csi == CSI_ZONED)
		info->is_zoned = true;
	else if (csi != CSI_NVM)
		info->unusable = "it does not use the NVM command set";
}

void parse_id_ns_nvm(const struct id_ns_nvm *id, struct ns_info *info)
{
	struct block_format *format = &info->identity.format;
	uint32_t elbaf = le32toh(id->elbaf[info->format_index]);
	unsigned pif = elbaf >> ELBAF_PIF_SHIFT & 3;

	if (pif == PIF_QUALIFIED)
		pif = elbaf >> ELBAF_QPIF_SHIFT & 15;
	format->guard_bits = pif < PIF_QUALIFIED ? 16U << pif : 0;
	format->storage_tag_bits = elbaf & ELBAF_STS_MASK;
	info->unusable = format_obstacle(format);
}

void parse_id_ns_zoned(const struct id_ns_zoned *id, struct ns_info *info)
{
	uint64_t blocks = le64toh(id->lbafe[info->format_index].zsze);

	if (!blocks || blocks > (uint64_t)INT64_MAX / info->identity.block_size)
		info->unusable = "it is zoned, and states no size for its zones";
	else
		info->identity.zone_blocks = blocks;
	info->write_protected = true;
}

int parse_nsid_list(const le32 *list, uint32_t after)
{
	size_t count = 0;

	for (; count < NSIDS_PER_LIST && list[count]; count++) {
		uint32_t nsid = le32toh(list[count]);

		if (nsid <= after || nsid == NSID_ALL)
			return -EPROTO;
		after = nsid;
	}
	return (int)count;
}
