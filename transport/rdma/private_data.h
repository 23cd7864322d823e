/* What NVMe/RDMA puts into the connection manager's messages, and its keyed SGL descriptor. */
#pragma once

#include "nvme/wire.h"

struct cm_request {
	le16 recfmt;
	le16 qid;
	le16 hrqsize;
	le16 hsqsize; /* 0-based */
	le16 cntlid;
	uint8_t reserved[22];
};
WIRE_SIZE(cm_request, 32);

/* The start of an accept or a reject. */
struct cm_reply {
	le16 recfmt;
	union {
		le16 crqsize;
		le16 status;
	};
};
WIRE_SIZE(cm_reply, 4);

enum {
	SGL_KEYED = 0x40,
	SGL_KEYED_INVALIDATE = 0x4f
};

struct keyed_sgl {
	le64 address;
	uint8_t length[3];
	uint8_t key[4];
	uint8_t type;
};
WIRE_SIZE(keyed_sgl, 16);
