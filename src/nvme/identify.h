/* The Identify data structures, and checked summaries of them. */
#pragma once

#include "nvme/wire.h"
#include "util/error.h"

#define IDENTIFY_SIZE 4096
#define NSIDS_PER_LIST (IDENTIFY_SIZE / sizeof(le32))

/* The most that we move in one command: targets that state no limit still have one. */
#define MAX_TRANSFER MIB

#define MIN_BLOCK_SIZE 512
#define MAX_BLOCK_SIZE (64 * KIB)

enum {
	CMIC_MANY_CONTROLLERS = 1 << 1,
	CMIC_ANA = 1 << 3
};
enum {
	CTRATT_HOSTID_128 = 1,
	CTRATT_TBKAS = 1 << 6,
	CTRATT_ELBAS = 1 << 15
};
enum {
	CNTRLTYPE_IO = 1,
	CNTRLTYPE_DISCOVERY = 2,
	CNTRLTYPE_ADMIN = 3
};
enum {
	LPA_OFFSETS = 1 << 2
};
enum {
	ONCS_WRITE_ZEROES = 1 << 3
};
enum {
	SGLS_SUPPORTED = 1,
	SGLS_OFFSETS = 1 << 20
};
enum {
	FCATT_STATIC = 1
};
enum {
	OFCS_DISCONNECT = 1
};
enum {
	NSFEAT_ATOMICS = 1 << 1
};
enum {
	FLBAS_EXTENDED = 1 << 4
};
enum {
	DPS_TYPE_MASK = 7,
	DPS_FIRST = 1 << 3
};
enum {
	NMIC_SHARED = 1
};
enum {
	DLFEAT_READ_MASK = 7,
	DLFEAT_READS_ZEROS = 1,
	DLFEAT_WRITE_ZEROES = 1 << 3
};
enum {
	NSATTR_WRITE_PROTECTED = 1
};
enum {
	NIDT_EUI64 = 1,
	NIDT_NGUID = 2,
	NIDT_UUID = 3,
	NIDT_CSI = 4
};
enum {
	CSI_NVM = 0,
	CSI_ZONED = 2
};

struct id_ctrl {
	le16 vid;
	le16 ssvid;
	char sn[20];
	char mn[40];
	char fr[8];
	uint8_t unused72[4];
	uint8_t cmic;
	uint8_t mdts;
	le16 cntlid;
	le32 ver;
	uint8_t unused84[8];
	le32 oaes;
	le32 ctratt;
	uint8_t unused100[11];
	uint8_t cntrltype;
	uint8_t unused112[16];
	le16 crdt[3];
	uint8_t unused134[127];
	uint8_t lpa;
	uint8_t unused262[58];
	le16 kas;
	uint8_t unused322[20];
	uint8_t anatt;
	uint8_t anacap;
	le32 anagrpmax;
	le32 nanagrpid;
	uint8_t unused352[34];
	le16 cqt;
	uint8_t unused388[124];
	uint8_t sqes;
	uint8_t cqes;
	le16 maxcmd;
	le32 nn;
	le16 oncs;
	uint8_t unused522[3];
	uint8_t vwc;
	le16 awun; /* 0-based, as is the next */
	le16 awupf;
	uint8_t unused530[6];
	le32 sgls;
	le32 mnan;
	uint8_t unused544[224];
	char subnqn[NQN_FIELD_SIZE];
	uint8_t unused1024[768];
	le32 ioccsz;
	le32 iorcsz;
	le16 icdoff;
	uint8_t fcatt;
	uint8_t msdbd;
	le16 ofcs;
	uint8_t unused1806[2290];
};
WIRE_SIZE(id_ctrl, IDENTIFY_SIZE);
WIRE_OFFSET(id_ctrl, kas, 320);
WIRE_OFFSET(id_ctrl, cqt, 386);
WIRE_OFFSET(id_ctrl, ioccsz, 1792);

struct id_ctrl_nvm {
	uint8_t vsl;
	uint8_t wzsl;
	uint8_t unused2[4094];
};
WIRE_SIZE(id_ctrl_nvm, IDENTIFY_SIZE);

struct lba_format {
	le16 ms;
	uint8_t lbads;
	uint8_t rp;
};

struct id_ns {
	le64 nsze;
	le64 ncap;
	le64 nuse;
	uint8_t nsfeat;
	uint8_t nlbaf; /* 0-based */
	uint8_t flbas;
	uint8_t mc;
	uint8_t dpc;
	uint8_t dps;
	uint8_t nmic;
	uint8_t unused31[2];
	uint8_t dlfeat;
	le16 nawun; /* 0-based, as is the next; 0 means the controller's */
	le16 nawupf;
	uint8_t unused38[4];
	le16 nabo;
	uint8_t unused44[48];
	le32 anagrpid;
	uint8_t unused96[3];
	uint8_t nsattr;
	uint8_t unused100[4];
	uint8_t nguid[16];
	uint8_t eui64[8];
	struct lba_format lbaf[64];
	uint8_t unused384[3712];
};
WIRE_SIZE(id_ns, IDENTIFY_SIZE);
WIRE_OFFSET(id_ns, lbaf, 128);

struct id_ns_nvm {
	uint8_t unused0[12];
	le32 elbaf[64];
	uint8_t unused268[3828];
};
WIRE_SIZE(id_ns_nvm, IDENTIFY_SIZE);

struct id_ns_zoned {
	uint8_t unused0[2816];
	struct {
		le64 zsze;
		uint8_t unused8[8];
	} lbafe[64];
	uint8_t unused3840[256];
};
WIRE_SIZE(id_ns_zoned, IDENTIFY_SIZE);

struct ctrl_info {
	char serial[21];
	char model[41];
	char firmware[9];
	char subnqn[NQN_FIELD_SIZE + 1];
	uint16_t cntlid;
	uint8_t type;
	uint32_t version;
	uint32_t notices;

	uint32_t max_transfer; /* bytes */
	uint64_t max_zeroes;   /* bytes in one Write Zeroes; 0 without the command */
	uint16_t max_commands; /* 0 if not stated */
	uint32_t capsule_data; /* bytes that fit an I/O command's capsule, after the offset */
	uint32_t capsule_offset;
	bool sgl_offsets;
	uint32_t atomic_blocks; /* the most for which a write is atomic in any way */

	uint64_t retry_delays[4]; /* by a status word's CRD */
	uint64_t keep_alive_granularity;
	uint64_t quiesce_time; /* CQT: how long commands may go on after the controller has ended */
	bool traffic_keeps_alive;
	bool volatile_cache;
	bool many_controllers;
	bool is_static;
	bool deletes_queues;
	bool has_extended_formats;

	bool has_ana;
	uint32_t ana_groups;
	uint32_t max_namespaces;
	uint64_t ana_transition_time;
};

/* What follows each block's data. Zeroed is nothing. */
struct block_format {
	uint16_t metadata_size;
	uint8_t protection_type; /* 1 to 3; or 0, as is then the rest */
	bool is_protection_first;
	uint32_t guard_bits;
	uint32_t storage_tag_bits;
};

/* What makes a namespace the same one. Absent identifiers are zero. It has no padding. */
struct ns_identity {
	uint8_t uuid[16];
	uint8_t nguid[16];
	uint8_t eui64[8];
	uint32_t block_size;
	struct block_format format;
	uint64_t zone_blocks; /* 0 unless it is zoned */
};
_Static_assert(sizeof(struct ns_identity) == 64, "identities are compared as bytes");

static inline uint64_t zone_size(const struct ns_identity *identity)
{
	return identity->zone_blocks * identity->block_size;
}

struct ns_info {
	struct ns_identity identity;
	uint64_t size; /* bytes */
	uint32_t ana_group;
	uint32_t atomic_blocks; /* as a controller's, and 1 if it states none of its own */
	unsigned format_index;
	bool is_zoned;
	bool active;
	bool has_descriptors;
	bool shared; /* other controllers may have this very namespace */
	bool write_protected;
	bool deallocates_to_zeros;
	const char *unusable; /* why it gets no file, or NULL */
};

/* @page_shift is 12 + CAP.MPSMIN. */
void parse_id_ctrl(const struct id_ctrl *id, unsigned page_shift, struct ctrl_info *info);
void parse_id_ctrl_nvm(const struct id_ctrl_nvm *id, unsigned page_shift, struct ctrl_info *info);

/* @descriptors is the IDENTIFY_SIZE bytes of the descriptor list, all zero if there is none. */
void parse_id_ns(const struct id_ns *id, const uint8_t *descriptors, struct ns_info *info);

/* After parse_id_ns(): the first for one with protection information, the second if it is zoned. */
void parse_id_ns_nvm(const struct id_ns_nvm *id, struct ns_info *info);
void parse_id_ns_zoned(const struct id_ns_zoned *id, struct ns_info *info);

/* Returns how many NSIDs the list holds, or -EPROTO unless they ascend from above @after. */
int parse_nsid_list(const le32 *list, uint32_t after);
