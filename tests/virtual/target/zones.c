/* A zoned disk is only ever read, so its write pointers follow from the zones' numbers. */
#include "nvme/zones.h"

#include "tests/virtual/target/internal.h"

uint64_t disk_write_pointer(const struct disk *disk, uint64_t lba)
{
	uint64_t zone = lba / disk->zone_blocks;

	return zone * disk->zone_blocks + (zone + 3) * 3 % (disk->zone_blocks + 1);
}

void report_zone(const struct command *command)
{
	const struct disk *disk = command->disk;
	uint64_t lba = le64toh(command->sqe.rw.slba);
	uint64_t start = lba - lba % disk->zone_blocks;
	uint64_t pointer = disk_write_pointer(disk, lba);
	struct one_zone_report report = { .header.count = htole64(1),
					  .zone = { .type = ZONE_SEQUENTIAL,
						    .state = ZONE_CLOSED << 4,
						    .capacity = htole64(disk->zone_blocks),
						    .start = htole64(start),
						    .write_pointer = htole64(pointer) } };

	if (pointer == start)
		report.zone.state = ZONE_EMPTY << 4;
	else if (pointer == start + disk->zone_blocks)
		report.zone.state = ZONE_FULL << 4;
	require(command->length == sizeof(report), "room for one zone's report");
	memcpy(command->data, &report, sizeof(report));
}
