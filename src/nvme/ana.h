/* The Asymmetric Namespace Access log. */
#pragma once

#include "nvme/wire.h"

enum ana_state {
	ANA_UNKNOWN = 0,
	ANA_OPTIMIZED = 1,
	ANA_NON_OPTIMIZED = 2,
	ANA_INACCESSIBLE = 3,
	ANA_PERSISTENT_LOSS = 4,
	ANA_CHANGE = 15,
};

struct ana_header {
	le64 chgcnt;
	le16 ngrps;
	uint8_t reserved[6];
};
WIRE_SIZE(ana_header, 16);

/* Followed by its NSIDs, so the next one may be aligned to four bytes only. */
struct ana_group {
	le32 grpid;
	le32 nnsids;
	le64 chgcnt;
	uint8_t state;
	uint8_t reserved[15];
};
WIRE_SIZE(ana_group, 32);

static inline size_t ana_log_size(size_t groups, size_t namespaces)
{
	return sizeof(struct ana_header) + groups * sizeof(struct ana_group) +
	       namespaces * sizeof(le32);
}

typedef void ana_visitor(void *context, uint32_t nsid, enum ana_state state);

/* Calls @visit for each namespace of a sound log. Returns -EPROTO, having called none, if not. */
int parse_ana_log(const uint8_t *log, size_t size, ana_visitor *visit, void *context);

/* Makes the start of a log, with at least its header, into a sound one. */
void ana_log_keep_whole_groups(uint8_t *log, size_t size);

const char *ana_state_name(enum ana_state state);
