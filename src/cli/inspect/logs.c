/* smart-log, error-log, ana-log and get-log */
#include <stdio.h>
#include <stdlib.h>

#include "cli/inspect/fields.h"
#include "cli/inspect/inspect.h"
#include "nvme/ana_log.h"

#define SMART_SIZE 512
#define SENSORS 200
#define ERROR_ENTRY_SIZE 64
#define USUAL_PAGE_SHIFT 12
#define ELPE 262

/* clang-format off */
static const struct field smart_fields[] = {
	{ "critical_warning", 0, 1 }, { "temperature", 1, 2 }, { "avail_spare", 3, 1 },
	{ "spare_thresh", 4, 1 }, { "percent_used", 5, 1 },
	{ "endurance_grp_critical_warning_summary", 6, 1 }, { "data_units_read", 32, 16 },
	{ "data_units_written", 48, 16 }, { "host_read_commands", 64, 16 },
	{ "host_write_commands", 80, 16 }, { "controller_busy_time", 96, 16 },
	{ "power_cycles", 112, 16 }, { "power_on_hours", 128, 16 }, { "unsafe_shutdowns", 144, 16 },
	{ "media_errors", 160, 16 }, { "num_err_log_entries", 176, 16 },
	{ "warning_temp_time", 192, 4 }, { "critical_comp_time", 196, 4 },
	{ "thm_temp1_trans_count", 216, 4 }, { "thm_temp2_trans_count", 220, 4 },
	{ "thm_temp1_total_time", 224, 4 }, { "thm_temp2_total_time", 228, 4 }, { 0 },
};

static const struct field error_fields[] = {
	{ "error_count", 0, 8 }, { "sqid", 8, 2 }, { "cmdid", 10, 2 },
	{ "status_field", 12, 2, .shift = 1, .bits = 15 }, { "phase_tag", 12, 2, .bits = 1 },
	{ "parm_error_location", 14, 2 }, { "lba", 16, 8 }, { "nsid", 24, 4 }, { "vs", 28, 1 },
	{ "trtype", 29, 1 }, { "cs", 32, 8 }, { "trtype_spec_info", 40, 2 }, { 0 },
};

static const struct field ana_fields[] = { { "chgcnt", 0, 8 }, { "ngrps", 8, 2 }, { 0 } };
static const struct field group_fields[] = {
	{ "grpid", 0, 4 }, { "nnsids", 4, 4 }, { "chgcnt", 8, 8 }, { 0 },
};

static const struct option_spec smart_options[] = { NAMESPACE_OPTION, { 0 } };

static const struct option_spec error_options[] = {
	{ "log-entries", 'e', "N", "at most this many (64)",
	  parse_u32, INSPECT_ARGUMENT(log_entries) },
	{ 0 },
};

static const struct option_spec log_options[] = {
	{ "log-id", 'i', "N", "the log", parse_u8, INSPECT_ARGUMENT(log_id) },
	{ "log-len", 'l', "BYTES", "how much of it", parse_u32, INSPECT_ARGUMENT(data_length) },
	{ "lpo", 'L', "BYTES", "from this offset", parse_u64, INSPECT_ARGUMENT(log_offset) },
	{ "lsp", 's', "N", "its specific parameter", parse_u8, INSPECT_ARGUMENT(lsp) },
	{ "rae", 'r', NULL, "retain the asynchronous event", parse_switch, INSPECT_ARGUMENT(rae) },
	NAMESPACE_OPTION,
	RAW_OPTION,
	{ 0 },
};
/* clang-format on */

static size_t piece_size(struct inspection *inspection)
{
	uint32_t limit = host_command_limit(inspection->host, inspection->subsystem);

	return limit ? limit : MAX_TRANSFER;
}

static int read_piece(struct inspection *inspection, uint32_t selector, uint64_t offset, void *data,
		      size_t length)
{
	uint64_t nsid = inspection->arguments->nsid;
	struct sqe sqe = get_log_sqe(selector, nsid ? (uint32_t)nsid : NSID_ALL, offset, length);

	return inspect_admin(inspection, &sqe, data, length);
}

static int read_log(struct inspection *inspection, uint32_t selector, void *data, size_t length)
{
	size_t piece = piece_size(inspection);
	int rc = 0;

	for (size_t done = 0; done < length && !rc; done += piece)
		rc = read_piece(inspection,
				selector | (done + piece < length ? LOG_RETAIN_EVENT : 0),
				inspection->arguments->log_offset + done, (uint8_t *)data + done,
				MIN(piece, length - done));
	return rc;
}

static int ask_smart(struct inspection *inspection)
{
	uint8_t log[SMART_SIZE];
	int rc = read_log(inspection, LID_SMART, log, sizeof(log));

	if (rc)
		return rc;
	add_fields(inspection->report, smart_fields, log);
	for (unsigned i = 0; i < 8; i++) {
		uint64_t kelvin = little_endian(log + SENSORS + 2 * (size_t)i, 2);
		char name[32];

		sprintf(name, "temperature_sensor_%u", i + 1);
		if (kelvin)
			json_add_number(inspection->report, name, kelvin);
	}
	return 0;
}

/* As text, only the entries that are in use. */
static int ask_errors(struct inspection *inspection)
{
	const struct inspect_arguments *arguments = inspection->arguments;
	json_object *errors = json_add_array(inspection->report, "errors");
	uint8_t log[256][ERROR_ENTRY_SIZE];
	struct id_ctrl id;
	size_t count;
	int rc = identify_controller(inspection, &id);

	if (rc)
		return rc;
	count = MIN(arguments->log_entries ? arguments->log_entries : 64,
		    ((uint8_t *)&id)[ELPE] + 1U);
	rc = read_log(inspection, LID_ERRORS, log, count * ERROR_ENTRY_SIZE);
	for (size_t i = 0; !rc && i < count; i++) {
		if (arguments->common.json || little_endian(log[i], 8))
			add_fields(json_append_object(errors), error_fields, log[i]);
	}
	if (!arguments->common.json)
		json_add_number(inspection->report, "entries", json_object_array_length(errors));
	return rc;
}

/* The log has been found sound. */
static void add_groups(json_object *report, const uint8_t *log)
{
	json_object *groups = json_add_array(report, "ANA DESC LIST ");
	const uint8_t *at = log + sizeof(struct ana_header);

	for (uint64_t left = json_number_at(report, "ngrps"); left; left--) {
		json_object *group = json_append_object(groups);
		json_object *nsids;

		add_fields(group, group_fields, at);
		json_add_string(group, "state",
				ana_state_name(at[offsetof(struct ana_group, state)] & 0xf));
		nsids = json_add_array(group, "NSIDS");
		at += sizeof(struct ana_group);
		for (uint64_t n = json_number_at(group, "nnsids"); n; n--, at += sizeof(le32))
			json_add_number(json_append_object(nsids), "nsid",
					little_endian(at, sizeof(le32)));
	}
}

static int fetch_ana(void *inspection, uint64_t offset, void *data, size_t length,
		     bool retain_event, struct error *error)
{
	int rc = read_piece(inspection, LID_ANA | (retain_event ? LOG_RETAIN_EVENT : 0), offset,
			    data, length);

	*error = ((struct inspection *)inspection)->error;
	return rc;
}

static int ask_ana(struct inspection *inspection)
{
	struct ctrl_info info;
	struct ana_reader reader = { &info, piece_size(inspection), fetch_ana, inspection };
	struct ana_log log;
	struct id_ctrl id;
	struct error error;
	int rc = identify_controller(inspection, &id);

	if (rc)
		return rc;
	parse_id_ctrl(&id, USUAL_PAGE_SHIFT, &info);
	if (!info.has_ana)
		return error_set(&inspection->error, -EOPNOTSUPP,
				 "the controller does not use ANA, so all its paths are equal");
	rc = ana_log_read(&reader, &log, &error);
	if (rc) {
		inspection->error = error;
		return rc;
	}
	add_fields(inspection->report, ana_fields, log.bytes);
	add_groups(inspection->report, log.bytes);
	free(log.bytes);
	return log.is_cut_short
		       ? error_set(&inspection->error, -EPROTO,
				   "the controller gives only the first %zu bytes of its ANA "
				   "log; 'nvmefuse get-log --log-id 12' shows those",
				   log.size)
		       : 0;
}

static int ask_any(struct inspection *inspection)
{
	const struct inspect_arguments *arguments = inspection->arguments;
	size_t length = arguments->data_length;
	uint8_t *log;
	int rc;

	if (!length || length % 4 || length > MAX_TRANSFER || arguments->lsp > 0x7f)
		return error_set(
			&inspection->error, -EINVAL,
			"give --log-len as a multiple of 4 up to 1 MiB, and an --lsp below 128");
	log = malloc(length);
	rc = log ? read_log(inspection,
			    (uint32_t)(arguments->log_id | arguments->lsp << 8 |
				       (arguments->rae ? LOG_RETAIN_EVENT : 0)),
			    log, length)
		 : error_no_memory(&inspection->error);
	if (!rc)
		add_data(inspection, log, length);
	free(log);
	return rc;
}

static int smart_log(struct arguments *arguments)
{
	return inspect(arguments, false, ask_smart);
}

static int error_log(struct arguments *arguments)
{
	return inspect(arguments, false, ask_errors);
}

static int ana_log(struct arguments *arguments)
{
	return inspect(arguments, false, ask_ana);
}

static int get_log(struct arguments *arguments)
{
	return inspect(arguments, false, ask_any);
}

const struct cli_command smart_log_command = {
	.name = "smart-log",
	.summary = "Show a controller's health",
	.example = "192.0.2.10",
	.options = smart_options,
	.run = smart_log,
	ONE_TARGET,
};

const struct cli_command error_log_command = {
	.name = "error-log",
	.summary = "Show a controller's latest errors",
	.example = "192.0.2.10",
	.options = error_options,
	.run = error_log,
	ONE_TARGET,
};

const struct cli_command ana_log_command = {
	.name = "ana-log",
	.summary = "Show a path's ANA states",
	.example = "192.0.2.10",
	.run = ana_log,
	ONE_TARGET,
};

const struct cli_command get_log_command = {
	.name = "get-log",
	.summary = "Show the bytes of any log page",
	.example = "--log-id 3 --log-len 512 192.0.2.10",
	.options = log_options,
	.run = get_log,
	ONE_TARGET,
};
