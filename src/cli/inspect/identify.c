/* id-ctrl and id-ns */
#include "cli/inspect/fields.h"
#include "cli/inspect/inspect.h"

#define POWER_STATES 2048
#define POWER_STATE_SIZE 32
#define NPSS 263
#define VENDOR_SPECIFIC 384

/* clang-format off */
static const struct field controller_fields[] = {
	{ "vid", 0, 2 }, { "ssvid", 2, 2 }, { "sn", 4, 20, FIELD_TEXT },
	{ "mn", 24, 40, FIELD_TEXT }, { "fr", 64, 8, FIELD_TEXT }, { "rab", 72, 1 },
	{ "ieee", 73, 3 }, { "cmic", 76, 1 }, { "mdts", 77, 1 }, { "cntlid", 78, 2 },
	{ "ver", 80, 4 }, { "rtd3r", 84, 4 }, { "rtd3e", 88, 4 }, { "oaes", 92, 4 },
	{ "ctratt", 96, 4 }, { "rrls", 100, 2 }, { "bpcap", 102, 1 }, { "nssl", 104, 4 },
	{ "plsi", 110, 1 }, { "cntrltype", 111, 1 }, { "fguid", 112, 16, FIELD_UUID },
	{ "crdt1", 128, 2 }, { "crdt2", 130, 2 }, { "crdt3", 132, 2 }, { "crcap", 134, 1 },
	{ "nvmsr", 253, 1 }, { "vwci", 254, 1 }, { "mec", 255, 1 }, { "oacs", 256, 2 },
	{ "acl", 258, 1 }, { "aerl", 259, 1 }, { "frmw", 260, 1 }, { "lpa", 261, 1 },
	{ "elpe", 262, 1 }, { "npss", NPSS, 1 }, { "avscc", 264, 1 }, { "apsta", 265, 1 },
	{ "wctemp", 266, 2 }, { "cctemp", 268, 2 }, { "mtfa", 270, 2 }, { "hmpre", 272, 4 },
	{ "hmmin", 276, 4 }, { "tnvmcap", 280, 16 }, { "unvmcap", 296, 16 }, { "rpmbs", 312, 4 },
	{ "edstt", 316, 2 }, { "dsto", 318, 1 }, { "fwug", 319, 1 }, { "kas", 320, 2 },
	{ "hctma", 322, 2 }, { "mntmt", 324, 2 }, { "mxtmt", 326, 2 }, { "sanicap", 328, 4 },
	{ "hmminds", 332, 4 }, { "hmmaxd", 336, 2 }, { "nsetidmax", 338, 2 },
	{ "endgidmax", 340, 2 }, { "anatt", 342, 1 }, { "anacap", 343, 1 },
	{ "anagrpmax", 344, 4 }, { "nanagrpid", 348, 4 }, { "pels", 352, 4 },
	{ "domainid", 356, 2 }, { "kpioc", 358, 1 }, { "mptfawr", 360, 2 }, { "megcap", 368, 16 },
	{ "tmpthha", 384, 1 }, { "cqt", 386, 2 }, { "sqes", 512, 1 }, { "cqes", 513, 1 },
	{ "maxcmd", 514, 2 }, { "nn", 516, 4 }, { "oncs", 520, 2 }, { "fuses", 522, 2 },
	{ "fna", 524, 1 }, { "vwc", 525, 1 }, { "awun", 526, 2 }, { "awupf", 528, 2 },
	{ "icsvscc", 530, 1 }, { "nwpc", 531, 1 }, { "acwu", 532, 2 }, { "ocfs", 534, 2 },
	{ "sgls", 536, 4 }, { "mnan", 540, 4 }, { "maxdna", 544, 16 }, { "maxcna", 560, 4 },
	{ "oaqd", 564, 4 }, { "rhiri", 568, 1 }, { "hirt", 569, 1 }, { "cmmrtd", 570, 2 },
	{ "nmmrtd", 572, 2 }, { "minmrtg", 574, 1 }, { "maxmrtg", 575, 1 }, { "trattr", 576, 1 },
	{ "mcudmq", 578, 2 }, { "mnsudmq", 580, 2 }, { "mcmr", 582, 2 }, { "nmcmr", 584, 2 },
	{ "mcdqpc", 586, 2 }, { "subnqn", 768, 256, FIELD_TEXT }, { "ioccsz", 1792, 4 },
	{ "iorcsz", 1796, 4 }, { "icdoff", 1800, 2 }, { "fcatt", 1802, 1 }, { "msdbd", 1803, 1 },
	{ "ofcs", 1804, 2 }, { 0 },
};

static const struct field power_state_fields[] = {
	{ "max_power", 0, 2 }, { "max_power_scale", 3, 1, .bits = 1 },
	{ "non-operational_state", 3, 1, .shift = 1, .bits = 1 }, { "entry_lat", 4, 4 },
	{ "exit_lat", 8, 4 }, { "read_tput", 12, 1 }, { "read_lat", 13, 1 },
	{ "write_tput", 14, 1 }, { "write_lat", 15, 1 }, { "idle_power", 16, 2 },
	{ "idle_scale", 18, 1, .shift = 6, .bits = 2 }, { "active_power", 20, 2 },
	{ "active_power_work", 22, 1, .bits = 3 }, { "active_scale", 22, 1, .shift = 6, .bits = 2 },
	{ "emerg_power_fail_recover_time", 23, 1 },
	{ "emerg_power_fail_recover_scale", 26, 1, .bits = 4 },
	{ "force_quiesce_vault_time", 24, 1 },
	{ "force_quiesce_vault_scale", 26, 1, .shift = 4, .bits = 4 },
	{ "emerg_power_fail_vault_time", 25, 1 },
	{ "emerg_power_fail_vault_scale", 27, 1, .bits = 4 }, { 0 },
};

static const struct field namespace_fields[] = {
	{ "nsze", 0, 8 }, { "ncap", 8, 8 }, { "nuse", 16, 8 }, { "nsfeat", 24, 1 },
	{ "nlbaf", 25, 1 }, { "flbas", 26, 1 }, { "mc", 27, 1 }, { "dpc", 28, 1 }, { "dps", 29, 1 },
	{ "nmic", 30, 1 }, { "rescap", 31, 1 }, { "fpi", 32, 1 }, { "dlfeat", 33, 1 },
	{ "nawun", 34, 2 }, { "nawupf", 36, 2 }, { "nacwu", 38, 2 }, { "nabsn", 40, 2 },
	{ "nabo", 42, 2 }, { "nabspf", 44, 2 }, { "noiob", 46, 2 }, { "nvmcap", 48, 16 },
	{ "npwg", 64, 2 }, { "npwa", 66, 2 }, { "npdg", 68, 2 }, { "npda", 70, 2 },
	{ "nows", 72, 2 }, { "mssrl", 74, 2 }, { "mcl", 76, 4 }, { "msrc", 80, 1 },
	{ "kpios", 81, 1 }, { "nulbaf", 82, 1 }, { "kpiodaag", 84, 4 }, { "anagrpid", 92, 4 },
	{ "nsattr", 99, 1 }, { "nvmsetid", 100, 2 }, { "endgid", 102, 2 },
	{ "nguid", 104, 16, FIELD_HEX }, { "eui64", 120, 8, FIELD_HEX }, { 0 },
};

static const struct field format_fields[] = {
	{ "ms", 0, 2 }, { "ds", 2, 1 }, { "rp", 3, 1 }, { 0 },
};

static const struct option_spec namespace_options[] = { NAMESPACE_OPTION, { 0 } };
/* clang-format on */

static int ask_controller(struct inspection *inspection)
{
	struct id_ctrl id;
	const uint8_t *bytes = (const uint8_t *)&id;
	int rc = identify_controller(inspection, &id);
	json_object *states;

	if (rc)
		return rc;
	add_fields(inspection->report, controller_fields, bytes);
	states = json_add_array(inspection->report, "psds");
	for (size_t i = 0; i <= MIN(bytes[NPSS], 31U); i++)
		add_fields(json_append_object(states), power_state_fields,
			   bytes + POWER_STATES + i * POWER_STATE_SIZE);
	return 0;
}

static int ask_namespace(struct inspection *inspection)
{
	struct id_ns id;
	const uint8_t *bytes = (const uint8_t *)&id;
	int rc = inspect_admin(
		inspection,
		&(struct sqe){ .opcode = OP_IDENTIFY, .nsid = htole32(inspection->nsid) }, &id,
		sizeof(id));
	json_object *array;

	if (rc)
		return rc;
	add_fields(inspection->report, namespace_fields, bytes);
	array = json_add_array(inspection->report, "lbafs");
	for (size_t i = 0; i <= id.nlbaf && i < ARRAY_SIZE(id.lbaf); i++)
		add_fields(json_append_object(array), format_fields, (const uint8_t *)&id.lbaf[i]);
	/* The vendor's bytes, up to the first zero. */
	array = json_add_array(inspection->report, "vs");
	for (size_t at = VENDOR_SPECIFIC;
	     inspection->arguments->common.json && at < sizeof(id) && bytes[at]; at++)
		json_object_array_add(array, json_object_new_int(bytes[at]));
	return 0;
}

static int id_ctrl(struct arguments *arguments)
{
	return inspect(arguments, false, ask_controller);
}

static int id_ns(struct arguments *arguments)
{
	return inspect(arguments, true, ask_namespace);
}

const struct cli_command id_ctrl_command = {
	.name = "id-ctrl",
	.summary = "Identify a controller",
	.example = "192.0.2.10",
	.run = id_ctrl,
	ONE_TARGET,
};

const struct cli_command id_ns_command = {
	.name = "id-ns",
	.summary = "Identify a namespace",
	.example = "-n 1 192.0.2.10",
	.options = namespace_options,
	.run = id_ns,
	ONE_TARGET,
};
