/* Extended blocks, whose metadata follows their data, and their protection information. */
#pragma once

#include "nvme/identify.h"
#include "nvme/status.h"

/* A run of one namespace's blocks. */
struct blocks {
	const struct ns_identity *ns;
	uint64_t lba;
	size_t count;
};

/* The first tag that is wrong. */
struct tag_mismatch {
	enum status_code status; /* that a controller would give */
	const char *tag;
	uint64_t lba;
	uint64_t found;
	uint64_t expected;
};

static inline uint32_t extended_block_size(const struct ns_identity *ns)
{
	return ns->block_size + ns->format.metadata_size;
}

/* How much data there is in the whole extended blocks that fit in @bytes. */
static inline uint64_t data_within(const struct ns_identity *ns, uint64_t bytes)
{
	return bytes / extended_block_size(ns) * ns->block_size;
}

/* Why we cannot serve it, or NULL. */
const char *format_obstacle(const struct block_format *format);

uint64_t guard_of(unsigned guard_bits, const void *bytes, size_t count);

/* Makes the tags. Any other metadata is zeros. */
void blocks_extend(struct blocks blocks, const uint8_t *data, uint8_t *extended);

bool blocks_check(struct blocks blocks, const uint8_t *extended, struct tag_mismatch *mismatch);
void blocks_strip(struct blocks blocks, const uint8_t *extended, uint8_t *data);

/* Has the controller check a Write's tags, or make those of a Write Zeroes. */
void sqe_protect(struct sqe *sqe, const struct block_format *format);
