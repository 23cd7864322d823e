/* report-zones, with the members and words of nvme-cli's zns report-zones. */
#include "nvme/zones.h"

#include "cli/inspect/inspect.h"
#include "nvme/status.h"

#define ZONES_AT_ONCE 63
#define SELECTION_SHIFT 8
#define LAST_SELECTION 7

struct zones {
	struct zone_report header;
	struct zone_descriptor list[ZONES_AT_ONCE];
};

static const char *state_name(unsigned state)
{
	static const char *const names[16] = {
		[ZONE_EMPTY] = "EMPTY",
		[ZONE_IMPLICITLY_OPEN] = "IMP_OPENED",
		[ZONE_EXPLICITLY_OPEN] = "EXP_OPENED",
		[ZONE_CLOSED] = "CLOSED",
		[ZONE_READ_ONLY] = "READONLY",
		[ZONE_FULL] = "FULL",
		[ZONE_OFFLINE] = "OFFLINE",
	};

	return names[state] ? names[state] : "Unknown State";
}

static void add_zone(json_object *object, const struct zone_descriptor *zone)
{
	json_add_number(object, "slba", le64toh(zone->start));
	json_add_number(object, "wp", le64toh(zone->write_pointer));
	json_add_number(object, "cap", le64toh(zone->capacity));
	json_add_string(object, "state", state_name(zone->state >> 4));
	json_add_string(object, "type",
			(zone->type & 15) == ZONE_SEQUENTIAL ? "SEQWRITE_REQ" : "Unknown");
	json_add_number(object, "attrs", zone->attributes);
	json_add_number(object, "attrs_info", zone->attributes_info);
}

static int read_zones(struct inspection *inspection, uint64_t lba, uint32_t partial,
		      struct zones *zones)
{
	uint32_t selection = (uint32_t)inspection->arguments->zone_state << SELECTION_SHIFT;
	struct capsule capsule = {
		.sqe = report_zones_sqe(inspection->nsid, lba, selection | partial, sizeof(*zones)),
		.data = zones,
		.length = sizeof(*zones),
		.may_be_short = true,
	};

	*zones = (struct zones){ 0 };
	if (!host_io_command(inspection->host, inspection->subsystem, &capsule, &inspection->error))
		return 0;
	if (status_code(inspection->error.status) == SC_INVALID_OPCODE)
		error_prefix(&inspection->error, "namespace %u is not zoned: ", inspection->nsid);
	return inspection->error.code;
}

/* Each page starts at the last zone of the one before, since the next may lie beyond the end. */
static int ask_zones(struct inspection *inspection)
{
	const struct inspect_arguments *arguments = inspection->arguments;
	struct zones zones;
	json_object *list;
	uint64_t left;
	size_t first = 0;

	if (arguments->zone_state > LAST_SELECTION)
		return error_set(&inspection->error, -EINVAL, "--state must be from 0 to 7");
	if (read_zones(inspection, arguments->start_lba, 0, &zones))
		return inspection->error.code;
	left = le64toh(zones.header.count);
	json_add_number(inspection->report, "nr_zones", left);
	list = json_add_array(inspection->report, "zone_list");
	left = MIN(left, arguments->zone_count ? arguments->zone_count : UINT32_MAX);
	for (;; first = 1) {
		size_t count = MIN(le64toh(zones.header.count), ZONES_AT_ONCE);
		uint64_t from = le64toh(zones.list[0].start);
		uint64_t last = le64toh(zones.list[ZONES_AT_ONCE - 1].start);

		for (size_t i = first; i < count && left; i++, left--)
			add_zone(json_append_object(list), &zones.list[i]);
		if (!left || count < ZONES_AT_ONCE || last <= from)
			return 0;
		if (read_zones(inspection, last, REPORT_PARTIAL, &zones))
			return inspection->error.code;
	}
}

static int report_zones(struct arguments *arguments)
{
	return inspect(arguments, true, ask_zones);
}

/* clang-format off */
static const struct option_spec options[] = {
	NAMESPACE_OPTION,
	{ "start-lba", 's', "LBA", "a block of the first zone", parse_u64,
	  INSPECT_ARGUMENT(start_lba) },
	{ "descs", 'd', "N", "at most this many zones", parse_u32, INSPECT_ARGUMENT(zone_count) },
	{ "state", 0, "N", "only those in one state, from 1 (empty) to 7", parse_u8,
	  INSPECT_ARGUMENT(zone_state) },
	{ 0 },
};
/* clang-format on */

const struct cli_command report_zones_command = {
	.name = "report-zones",
	.summary = "Show a zoned namespace's zones",
	.example = "192.0.2.10",
	.options = options,
	.run = report_zones,
	ONE_TARGET,
};
