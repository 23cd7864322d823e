/* The Discovery Log Page. */
#pragma once

#include "nvme/wire.h"

enum trtype {
	TRTYPE_RDMA = 1,
	TRTYPE_FC = 2,
	TRTYPE_TCP = 3,
	TRTYPE_LOOP = 254
};
enum adrfam {
	ADRFAM_IPV4 = 1,
	ADRFAM_IPV6 = 2,
	ADRFAM_IB = 3,
	ADRFAM_FC = 4,
	ADRFAM_LOOP = 254
};
enum subtype {
	SUBTYPE_REFERRAL = 1,
	SUBTYPE_NVM = 2,
	SUBTYPE_CURRENT = 3
};
enum {
	SECTYPE_NONE,
	SECTYPE_TLS12,
	SECTYPE_TLS13
};
enum {
	QPTYPE_CONNECTED = 1
};
enum {
	CMS_RDMA_IP = 1
};
enum {
	TREQ_SECURE_MASK = 3,
	TREQ_SECURE_REQUIRED = 1,
	TREQ_SQFLOW_OPTIONAL = 1 << 2
};

struct discovery_header {
	le64 genctr;
	le64 numrec;
	le16 recfmt;
	uint8_t reserved[1006];
};
WIRE_SIZE(discovery_header, 1024);

struct discovery_entry {
	uint8_t trtype;
	uint8_t adrfam;
	uint8_t subtype;
	uint8_t treq;
	le16 portid;
	le16 cntlid;
	le16 asqsz;
	le16 eflags;
	uint8_t reserved12[20];
	char trsvcid[32];
	uint8_t reserved64[192];
	char subnqn[NQN_FIELD_SIZE];
	char traddr[256];
	union {
		uint8_t bytes[256];
		struct {
			uint8_t sectype;
		} tcp;
		struct {
			uint8_t qptype;
			uint8_t prtype;
			uint8_t cms;
			uint8_t reserved[5];
			le16 pkey;
		} rdma;
	} tsas;
};
WIRE_SIZE(discovery_entry, 1024);
WIRE_OFFSET(discovery_entry, trsvcid, 32);
WIRE_OFFSET(discovery_entry, tsas.rdma.pkey, 776);

/* An entry's strings, terminated and without padding, but not escaped. */
struct entry_strings {
	char trsvcid[32 + 1];
	char subnqn[NQN_FIELD_SIZE + 1];
	char traddr[256 + 1];
};

void parse_entry_strings(const struct discovery_entry *entry, struct entry_strings *strings);

/* The words that nvme-cli uses for each field. */
const char *trtype_name(uint8_t trtype);
const char *adrfam_name(uint8_t adrfam);
const char *subtype_name(uint8_t subtype);
const char *treq_name(uint8_t treq);
const char *eflags_name(uint16_t eflags);
const char *sectype_name(uint8_t sectype);
const char *qptype_name(uint8_t qptype);
const char *prtype_name(uint8_t prtype);
const char *cms_name(uint8_t cms);

struct discovery_log {
	struct discovery_header header;
	struct discovery_entry entries[];
};

static inline size_t discovery_log_count(const struct discovery_log *log)
{
	return (size_t)le64toh(log->header.numrec);
}
