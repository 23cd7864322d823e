#include "nvme/zones.h"

struct sqe report_zones_sqe(uint32_t nsid, uint64_t lba, uint32_t selection, size_t length)
{
	struct sqe sqe = { .opcode = OP_ZONE_RECEIVE, .nsid = htole32(nsid) };

	sqe.rw.slba = htole64(lba);
	sqe.cdw12 = htole32((uint32_t)(length / 4 - 1));
	sqe.cdw13 = htole32(selection);
	return sqe;
}

int zone_data_end(const struct one_zone_report *report, uint64_t start, uint64_t zone_blocks,
		  uint64_t *end)
{
	const struct zone_descriptor *zone = &report->zone;
	uint64_t capacity = le64toh(zone->capacity);

	if (!report->header.count || le64toh(zone->start) != start || capacity > zone_blocks)
		return -EPROTO;
	/* The write pointer means something only in a zone that can still be written. */
	switch (zone->state >> 4) {
	case ZONE_EMPTY:
		*end = start;
		return 0;
	case ZONE_IMPLICITLY_OPEN:
	case ZONE_EXPLICITLY_OPEN:
	case ZONE_CLOSED:
		*end = le64toh(zone->write_pointer);
		return *end >= start && *end <= start + capacity ? 0 : -EPROTO;
	case ZONE_READ_ONLY:
	case ZONE_FULL:
		*end = start + capacity;
		return 0;
	case ZONE_OFFLINE:
		return -EIO;
	default:
		return -EPROTO;
	}
}
