#include "tests/simulator/claims.h"

#include "tests/simulator/ledger.h"
#include "tests/simulator/plan.h"

struct claim {
	unsigned host;
	unsigned writes;
	uint64_t failed_at; /* a tick, or 0 */
};

static struct claim claims[MAX_DISKS][MAX_CAPACITY / 512];

#define for_each_block(block, disk, range) \
	for (uint64_t block = (range).start / (disk)->block_size; \
	     (range).start < (range).end && \
	     block * (disk)->block_size < MIN((range).end, (disk)->capacity); \
	     block++)

void claims_begin(void)
{
	memset(claims, 0, sizeof(claims));
}

bool claim_take(const struct disk *disk, unsigned host, struct extent range)
{
	for_each_block(block, disk, range) {
		const struct claim *claim = &claims[disk->number][block];

		if (claim->host != host && (claim->writes || claim->failed_at))
			return false;
	}
	for_each_block(block, disk, range) {
		claims[disk->number][block].host = host;
		claims[disk->number][block].writes++;
	}
	return true;
}

void claim_return(const struct disk *disk, struct extent range, uint64_t began, uint64_t done_to)
{
	for_each_block(block, disk, range) {
		struct claim *claim = &claims[disk->number][block];

		claim->writes--;
		if (MAX(block * disk->block_size, range.start) >= done_to)
			claim->failed_at = ledger_tick();
		else if (claim->failed_at < began)
			claim->failed_at = 0;
	}
}

void claims_forget(unsigned host)
{
	for (unsigned disk = 0; disk < remote.disk_count; disk++) {
		for (size_t block = 0; block < ARRAY_SIZE(claims[disk]); block++) {
			if (claims[disk][block].host == host)
				claims[disk][block].failed_at = 0;
		}
	}
}
