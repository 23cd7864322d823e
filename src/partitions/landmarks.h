/*
 * Which parts of a disk libblkid will want: the two ends of a range, and a few places that those
 * point to. Nothing here is believed beyond being fetched.
 */
#pragma once

#include "partitions/excerpt.h"

/* Of the first GPT, if its checksums are right. */
struct gpt_facts {
	bool is_sound;
	unsigned used_entries;
};

struct table_facts {
	struct gpt_facts gpt;
	uint64_t mbr_end; /* in bytes, of the partition that reaches furthest, if it is an MBR */
};

struct table_facts fetch_table(struct excerpt *excerpt, uint32_t sector_size);
void fetch_file_system(struct excerpt *excerpt, uint64_t start, uint64_t size);
