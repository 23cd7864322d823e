/* resv-register, resv-acquire, resv-release and resv-report. They act for our host identifier. */
#include "cli/inspect/fields.h"
#include "cli/inspect/inspect.h"

#define IGNORE_KEY (1U << 3)
#define EXTENDED_REPORT 1
#define REPORT_ENTRY_SIZE 64
#define USUAL_REGISTRANTS 63
#define REGCTL 5

/* clang-format off */
#define KEY_OPTIONS \
	NAMESPACE_OPTION, \
	{ "crkey", 'c', "N", "our current key", parse_u64, INSPECT_ARGUMENT(keys[0]) }, \
	{ "iekey", 'i', NULL, "ignore the existing key", parse_switch, INSPECT_ARGUMENT(iekey) }
#define TYPE_OPTION \
	{ "rtype", 't', "N", "the reservation's type, 1 to 6", parse_u8, INSPECT_ARGUMENT(rtype) }

static const struct option_spec register_options[] = {
	KEY_OPTIONS,
	{ "nrkey", 'k', "N", "our new key", parse_u64, INSPECT_ARGUMENT(keys[1]) },
	{ "rrega", 'r', "N", "0 register, 1 unregister, 2 replace",
	  NULL, INSPECT_ARGUMENT(action), "0|1|2" },
	{ "cptpl", 'p', "N", "through power loss: 2 clear, 3 persist",
	  NULL, INSPECT_ARGUMENT(cptpl), "0|1|2|3" },
	{ 0 },
};

static const struct option_spec acquire_options[] = {
	KEY_OPTIONS,
	TYPE_OPTION,
	{ "prkey", 'p', "N", "the key to preempt", parse_u64, INSPECT_ARGUMENT(keys[1]) },
	{ "racqa", 'a', "N", "0 acquire, 1 preempt, 2 and abort",
	  NULL, INSPECT_ARGUMENT(action), "0|1|2" },
	{ 0 },
};

static const struct option_spec release_options[] = {
	KEY_OPTIONS,
	TYPE_OPTION,
	{ "rrela", 'a', "N", "0 release, 1 clear", NULL, INSPECT_ARGUMENT(action), "0|1" },
	{ 0 },
};

static const struct option_spec report_options[] = {
	NAMESPACE_OPTION,
	{ .name = "eds", .letter = 'e', .help = "the extended form: we always use it" },
	{ 0 },
};

static const struct field report_fields[] = {
	{ "gen", 0, 4 }, { "rtype", 4, 1 }, { "regctl", REGCTL, 2 }, { "ptpls", 9, 1 }, { 0 },
};

static const struct field registrant_fields[] = {
	{ "cntlid", 0, 2 }, { "rcsts", 2, 1 }, { "rkey", 8, 8 }, { "hostid", 16, 16, FIELD_HEX },
	{ 0 },
};
/* clang-format on */

static int change(struct inspection *inspection, enum io_opcode opcode)
{
	const struct inspect_arguments *arguments = inspection->arguments;
	le64 keys[] = { htole64(arguments->keys[0]), htole64(arguments->keys[1]) };
	struct capsule capsule = { .data = keys,
				   .length = opcode == OP_RESV_RELEASE ? sizeof(keys[0])
								       : sizeof(keys) };

	capsule.sqe = (struct sqe){
		.opcode = opcode,
		.nsid = htole32(inspection->nsid),
		.cdw10 = htole32(arguments->action | (arguments->iekey ? IGNORE_KEY : 0) |
				 (uint32_t)arguments->rtype << 8 | arguments->cptpl << 30),
	};
	if (arguments->common.host.read_only)
		return error_set(&inspection->error, -EROFS,
				 "--read-only allows no change to a reservation");
	json_add_string(inspection->report, "result", "success");
	return host_io_command(inspection->host, inspection->subsystem, &capsule,
			       &inspection->error);
}

static int ask_register(struct inspection *inspection)
{
	return change(inspection, OP_RESV_REGISTER);
}

static int ask_acquire(struct inspection *inspection)
{
	return change(inspection, OP_RESV_ACQUIRE);
}

static int ask_release(struct inspection *inspection)
{
	return change(inspection, OP_RESV_RELEASE);
}

/* The header is as long as an entry. */
static int read_report(struct inspection *inspection, uint8_t *report, size_t registrants)
{
	uint32_t length = (uint32_t)(registrants + 1) * REPORT_ENTRY_SIZE;
	struct capsule capsule = { .data = report, .length = length };

	capsule.sqe = (struct sqe){ .opcode = OP_RESV_REPORT,
				    .nsid = htole32(inspection->nsid),
				    .cdw10 = htole32(length / 4 - 1),
				    .cdw11 = htole32(EXTENDED_REPORT) };
	return host_io_command(inspection->host, inspection->subsystem, &capsule,
			       &inspection->error);
}

static int ask_report(struct inspection *inspection)
{
	static uint8_t report[UINT16_MAX + 1][REPORT_ENTRY_SIZE];
	json_object *registrants;
	size_t asked = 0;
	size_t count = USUAL_REGISTRANTS;

	while (asked < count) {
		int rc = read_report(inspection, report[0], count);

		if (rc)
			return rc;
		asked = count;
		count = little_endian(report[0] + REGCTL, 2);
	}
	add_fields(inspection->report, report_fields, report[0]);
	registrants = json_add_array(inspection->report, "regctlext");
	for (size_t i = 1; i <= count; i++)
		add_fields(json_append_object(registrants), registrant_fields, report[i]);
	return 0;
}

static int resv_register(struct arguments *arguments)
{
	return inspect(arguments, true, ask_register);
}

static int resv_acquire(struct arguments *arguments)
{
	return inspect(arguments, true, ask_acquire);
}

static int resv_release(struct arguments *arguments)
{
	return inspect(arguments, true, ask_release);
}

static int resv_report(struct arguments *arguments)
{
	return inspect(arguments, true, ask_report);
}

const struct cli_command resv_register_command = {
	.name = "resv-register",
	.summary = "Register a reservation key",
	.example = "--nrkey 0x1234 192.0.2.10",
	.options = register_options,
	.run = resv_register,
	ONE_TARGET,
};

const struct cli_command resv_acquire_command = {
	.name = "resv-acquire",
	.summary = "Acquire or preempt a reservation",
	.example = "--crkey 0x1234 --rtype 1 192.0.2.10",
	.options = acquire_options,
	.run = resv_acquire,
	ONE_TARGET,
};

const struct cli_command resv_release_command = {
	.name = "resv-release",
	.summary = "Release or clear a reservation",
	.example = "--crkey 0x1234 --rtype 1 192.0.2.10",
	.options = release_options,
	.run = resv_release,
	ONE_TARGET,
};

const struct cli_command resv_report_command = {
	.name = "resv-report",
	.summary = "Show a namespace's reservation",
	.example = "192.0.2.10",
	.options = report_options,
	.run = resv_report,
	ONE_TARGET,
};
