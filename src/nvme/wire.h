/* Commands, completions and properties as they travel. Every integer is little-endian. */
#pragma once

#include <endian.h>

#include "util/base.h"

typedef uint16_t le16;
typedef uint32_t le32;
typedef uint64_t le64;

#define WIRE_SIZE(type, size) _Static_assert(sizeof(struct type) == (size), #type)
#define WIRE_OFFSET(type, field, offset) \
	_Static_assert(offsetof(struct type, field) == (offset), #field)

#define NQN_FIELD_SIZE 256
#define NQN_MAX_LENGTH 223
#define DISCOVERY_NQN "nqn.2014-08.org.nvmexpress.discovery"
#define NSID_ALL UINT32_C(0xffffffff)
#define ADMIN_QUEUE_SIZE 32

enum {
	CNTLID_FIRST_RESERVED = 0xfff0,
	CNTLID_ANY_STATIC = 0xfffe,
	CNTLID_DYNAMIC = 0xffff,
};

enum admin_opcode {
	OP_GET_LOG_PAGE = 0x02,
	OP_IDENTIFY = 0x06,
	OP_SET_FEATURES = 0x09,
	OP_GET_FEATURES = 0x0a,
	OP_ASYNC_EVENT = 0x0c,
	OP_KEEP_ALIVE = 0x18,
	OP_FABRICS = 0x7f,
};

enum io_opcode {
	OP_FLUSH = 0x00,
	OP_WRITE = 0x01,
	OP_READ = 0x02,
	OP_WRITE_ZEROES = 0x08,
	OP_RESV_REGISTER = 0x0d,
	OP_RESV_REPORT = 0x0e,
	OP_RESV_ACQUIRE = 0x11,
	OP_RESV_RELEASE = 0x15,
	OP_ZONE_RECEIVE = 0x7a,
};

enum fabrics_type {
	FCTYPE_PROPERTY_SET = 0x00,
	FCTYPE_CONNECT = 0x01,
	FCTYPE_PROPERTY_GET = 0x04,
	FCTYPE_AUTH_SEND = 0x05,
	FCTYPE_AUTH_RECEIVE = 0x06,
	FCTYPE_DISCONNECT = 0x08,
};

enum identify_cns {
	CNS_NAMESPACE = 0x00,
	CNS_CONTROLLER = 0x01,
	CNS_ACTIVE_NAMESPACES = 0x02,
	CNS_DESCRIPTORS = 0x03,
	CNS_COMMAND_SET_NAMESPACE = 0x05,
	CNS_COMMAND_SET_CONTROLLER = 0x06,
};

enum feature_id {
	FEATURE_NUMBER_OF_QUEUES = 0x07,
	FEATURE_ASYNC_EVENTS = 0x0b,
	FEATURE_KEEP_ALIVE_TIMER = 0x0f,
	FEATURE_HOST_BEHAVIOR = 0x16,
};

enum log_id {
	LID_ERRORS = 0x01,
	LID_SMART = 0x02,
	LID_CHANGED_NAMESPACES = 0x04,
	LID_ANA = 0x0c,
	LID_DISCOVERY = 0x70,
};

/* In OAES and in the Asynchronous Event Configuration. */
#define NOTICE_NAMESPACES (UINT32_C(1) << 8)
#define NOTICE_ANA (UINT32_C(1) << 11)
#define NOTICE_DISCOVERY (UINT32_C(1) << 31)

/* The result of an Asynchronous Event Request. */
#define EVENT_TYPE(result) ((result)&0x7)
#define EVENT_INFORMATION(result) ((result) >> 8 & 0xff)
enum {
	EVENT_TYPE_ERROR = 0,
	EVENT_TYPE_NOTICE = 2
};
enum {
	EVENT_NAMESPACES_CHANGED = 0x00,
	EVENT_ANA_CHANGED = 0x03,
	EVENT_DISCOVERY_CHANGED = 0xf0,
	EVENT_PERSISTENT_ERROR = 0x03,
};

enum property {
	PROPERTY_CAP = 0x00,
	PROPERTY_VS = 0x08,
	PROPERTY_CC = 0x14,
	PROPERTY_CSTS = 0x1c
};

#define CAP_MQES(cap) ((unsigned)((cap)&0xffff))
#define CAP_TIMEOUT(cap) (((cap) >> 24 & 0xff) * 500 * MILLISECOND)
#define CAP_MPSMIN(cap) ((unsigned)((cap) >> 48 & 0xf))
#define CAP_CSS_NVM (UINT64_C(1) << 37)
#define CAP_CSS_IO_SETS (UINT64_C(1) << 43)

enum {
	CC_ENABLE = 1,
	CC_CSS_ALL_SETS = 6 << 4,
	CC_MPS_SHIFT = 7,
	CC_SHUTDOWN_NORMAL = 1 << 14,
	CC_SHUTDOWN_MASK = 3 << 14,
	CC_ENTRY_SIZES = 6 << 16 | 4 << 20,
};

enum {
	CSTS_READY = 1,
	CSTS_FATAL = 1 << 1,
	CSTS_SHUTDOWN_DONE = 2 << 2,
	CSTS_SHUTDOWN_MASK = 3 << 2,
};

enum {
	SQE_FLAGS_SGL = 0x40
};
enum {
	SGL_IN_CAPSULE = 0x01,
	SGL_TRANSPORT = 0x5a
};
enum {
	RW_DEALLOCATE = 1 << 9,
	RW_CHECK_REFERENCE = 1 << 10,
	RW_CHECK_GUARD = 1 << 12,
	RW_PRACT = 1 << 13,
	RW_FUA = 1 << 14
};
enum {
	CATTR_DISABLE_SQFLOW = 1 << 2,
	CATTR_QUEUE_DELETION = 1 << 3
};
enum {
	SQHD_FLOW_DISABLED = 0xffff
};
#define RW_MAX_BLOCKS 65536

struct sgl {
	le64 address;
	le32 length;
	uint8_t reserved[3];
	uint8_t type;
};
WIRE_SIZE(sgl, 16);

struct sqe {
	uint8_t opcode;
	uint8_t flags;
	le16 cid;
	union {
		le32 nsid;
		uint8_t fctype;
	};
	le32 cdw2;
	le32 cdw3;
	le64 metadata;
	struct sgl sgl;
	union {
		struct {
			le32 cdw10;
			le32 cdw11;
			le32 cdw12;
			le32 cdw13;
			le32 cdw14;
			le32 cdw15;
		};
		struct {
			le64 slba;
			le16 nlb; /* 0-based */
			le16 control;
		} rw;
		struct {
			le16 recfmt;
			le16 qid;
			le16 sqsize; /* 0-based */
			uint8_t cattr;
			uint8_t reserved;
			le32 kato;
		} connect;
		struct {
			uint8_t is_64_bits;
			uint8_t reserved[3];
			le32 offset;
			le64 value;
		} property;
	};
};
WIRE_SIZE(sqe, 64);
WIRE_OFFSET(sqe, fctype, 4);
WIRE_OFFSET(sqe, sgl, 24);
WIRE_OFFSET(sqe, cdw10, 40);
WIRE_OFFSET(sqe, rw.control, 50);
WIRE_OFFSET(sqe, connect.sqsize, 44);
WIRE_OFFSET(sqe, connect.kato, 48);
WIRE_OFFSET(sqe, property.value, 48);

struct cqe {
	le64 result;
	le16 sqhd;
	le16 sqid;
	le16 cid;
	le16 status;
};
WIRE_SIZE(cqe, 16);
WIRE_OFFSET(cqe, cid, 12);

struct connect_data {
	uint8_t hostid[16];
	le16 cntlid;
	uint8_t reserved18[238];
	char subnqn[NQN_FIELD_SIZE];
	char hostnqn[NQN_FIELD_SIZE];
	uint8_t reserved768[256];
};
WIRE_SIZE(connect_data, 1024);
WIRE_OFFSET(connect_data, subnqn, 256);
WIRE_OFFSET(connect_data, hostnqn, 512);

/* The result of a Connect: on success, and with Connect Invalid Parameters. */
#define CONNECT_CNTLID(result) ((uint16_t)(result))
#define CONNECT_AUTHREQ(result) ((uint16_t)((result) >> 16))
enum {
	AUTHREQ_AUTHENTICATE = 1 << 1,
	AUTHREQ_CONCATENATE = 1 << 2
};
#define CONNECT_PARAMETER_OFFSET(result) ((uint16_t)(result))
#define CONNECT_PARAMETER_IN_DATA (UINT32_C(1) << 16)

/* Dword 10 of Authentication Send and Receive: the security protocol and its two parameters. */
#define AUTH_PROTOCOL_DHCHAP UINT32_C(0xe9010100)

enum data_direction {
	DATA_NONE,
	DATA_TO_CONTROLLER,
	DATA_TO_HOST,
	DATA_BOTH_WAYS
};

static inline enum data_direction sqe_direction(const struct sqe *sqe)
{
	return (sqe->opcode == OP_FABRICS ? sqe->fctype : sqe->opcode) & 3;
}

#define LOG_RETAIN_EVENT (1U << 15)

/* @selector is the log's identifier, with its specific parameter and LOG_RETAIN_EVENT. */
static inline struct sqe get_log_sqe(uint32_t selector, uint32_t nsid, uint64_t offset,
				     size_t length)
{
	uint32_t dwords = (uint32_t)(length / 4 - 1);

	return (struct sqe){
		.opcode = OP_GET_LOG_PAGE,
		.nsid = htole32(nsid),
		.cdw10 = htole32(dwords << 16 | selector),
		.cdw11 = htole32(dwords >> 16),
		.cdw12 = htole32((uint32_t)offset),
		.cdw13 = htole32(offset >> 32),
	};
}
