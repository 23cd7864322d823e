/* The PDUs of NVMe/TCP: their layouts, and the framing that hosts and controllers share. */
#pragma once

#include "nvme/wire.h"

enum pdu_type {
	PDU_ICREQ = 0x00,
	PDU_ICRESP = 0x01,
	PDU_H2C_TERM = 0x02,
	PDU_C2H_TERM = 0x03,
	PDU_COMMAND = 0x04,
	PDU_RESPONSE = 0x05,
	PDU_H2C_DATA = 0x06,
	PDU_C2H_DATA = 0x07,
	PDU_R2T = 0x09,
};

/* The first two are also the bits of ICReq's and ICResp's DGST. */
enum {
	PDU_HDGST = 1,
	PDU_DDGST = 1 << 1,
	PDU_LAST = 1 << 2,
	PDU_SUCCESS = 1 << 3
};

enum fatal_error_status {
	FES_INVALID_FIELD = 1,
	FES_SEQUENCE = 2,
	FES_HEADER_DIGEST = 3,
	FES_OUT_OF_RANGE = 4,
	FES_LIMIT_EXCEEDED = 5,
	FES_UNSUPPORTED_PARAMETER = 6,
};

#define DIGEST_SIZE 4U
#define DIGEST_SEED UINT32_C(0xffffffff)
#define PDU_MAX_ALIGNMENT 31 /* HPDA and CPDA: dwords, 0-based */
#define PDU_MAX_PREFIX 256U  /* all that comes before the data, since PDO is one byte */
#define ADMIN_CAPSULE_DATA 8192U

struct pdu_header {
	uint8_t type;
	uint8_t flags;
	uint8_t hlen;
	uint8_t pdo;
	le32 plen;
};
WIRE_SIZE(pdu_header, 8);

/* ICReq and ICResp */
struct pdu_initialize {
	struct pdu_header header;
	le16 pfv;
	uint8_t alignment;
	uint8_t digests;
	union {
		le32 maxr2t; /* 0-based */
		le32 maxh2cdata;
	};
	uint8_t reserved[112];
};
WIRE_SIZE(pdu_initialize, 128);
WIRE_OFFSET(pdu_initialize, maxr2t, 12);

struct pdu_terminate {
	struct pdu_header header;
	le16 fes;
	le16 fei_low;
	le16 fei_high;
	uint8_t reserved[10];
	uint8_t culprit[128];
};
WIRE_SIZE(pdu_terminate, 152);
#define TERMINATE_HLEN offsetof(struct pdu_terminate, culprit)

struct pdu_command {
	struct pdu_header header;
	struct sqe sqe;
};
WIRE_SIZE(pdu_command, 72);

struct pdu_response {
	struct pdu_header header;
	struct cqe cqe;
};
WIRE_SIZE(pdu_response, 24);

/* H2CData, C2HData and R2T */
struct pdu_data {
	struct pdu_header header;
	le16 cccid;
	le16 ttag;
	le32 offset;
	le32 length;
	uint8_t reserved[4];
};
WIRE_SIZE(pdu_data, 24);
WIRE_OFFSET(pdu_data, offset, 12);

union pdu {
	struct pdu_header header;
	struct pdu_initialize initialize;
	struct pdu_terminate terminate;
	struct pdu_command command;
	struct pdu_response response;
	struct pdu_data data;
	uint8_t bytes[PDU_MAX_PREFIX];
};

/* What ICReq and ICResp agreed for one direction. */
struct pdu_format {
	uint8_t digests;
	uint8_t alignment;
};

/* Continues a CRC-32C that began as DIGEST_SEED. */
uint32_t digest_update(uint32_t crc, const void *data, size_t length);

static inline le32 digest_finish(uint32_t crc)
{
	return htole32(~crc);
}

static inline le32 digest_of(const void *data, size_t length)
{
	return digest_finish(digest_update(DIGEST_SEED, data, length));
}

/*
 * Completes a PDU whose type, HLEN, own flags and fields are set, and that will be followed by
 * @data_length bytes. Writes it with its header digest and padding to @out, and returns that size.
 */
size_t pdu_frame(const struct pdu_format *format, struct pdu_header *header, uint32_t data_length,
		 uint8_t *out);

/* Builds a termination request that quotes @culprit, and returns its size. */
size_t pdu_terminate(struct pdu_terminate *pdu, enum pdu_type type, enum fatal_error_status fes,
		     uint32_t fei, const void *culprit, size_t culprit_length);
