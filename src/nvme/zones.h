/* Report Zones, of the Zoned Namespace command set. */
#pragma once

#include "nvme/wire.h"

#define ZONE_SEQUENTIAL 2

/* Only as many zones are counted as the answer has room for. */
#define REPORT_PARTIAL (1 << 16)

enum zone_state {
	ZONE_EMPTY = 1,
	ZONE_IMPLICITLY_OPEN = 2,
	ZONE_EXPLICITLY_OPEN = 3,
	ZONE_CLOSED = 4,
	ZONE_READ_ONLY = 13,
	ZONE_FULL = 14,
	ZONE_OFFLINE = 15
};

struct zone_descriptor {
	uint8_t type;
	uint8_t state; /* in the upper four bits */
	uint8_t attributes;
	uint8_t attributes_info;
	uint8_t unused4[4];
	le64 capacity;
	le64 start;
	le64 write_pointer;
	uint8_t unused32[32];
};
WIRE_SIZE(zone_descriptor, 64);

/* The descriptors follow. */
struct zone_report {
	le64 count;
	uint8_t unused8[56];
};
WIRE_SIZE(zone_report, 64);

struct one_zone_report {
	struct zone_report header;
	struct zone_descriptor zone;
};

/* From the zone that has @lba on. @selection is 0 for all, or one of the command's filters. */
struct sqe report_zones_sqe(uint32_t nsid, uint64_t lba, uint32_t selection, size_t length);

/*
 * Sets *@end to the block at which the data of the zone at @start ends. Returns 0, -EIO if the zone
 * is offline, or -EPROTO if the report makes no sense.
 */
int zone_data_end(const struct one_zone_report *report, uint64_t start, uint64_t zone_blocks,
		  uint64_t *end);
