#include <stdio.h>
#include <stdlib.h>

#include "cli/inspect/inspect.h"

/* clang-format off */
static const struct option_spec options[] = {
	{ "opcode", 'O', "N", "which also says how data moves",
	  parse_u8, INSPECT_ARGUMENT(opcode) },
	NAMESPACE_OPTION,
	{ "data-len", 'l', "BYTES", "of its data", parse_u32, INSPECT_ARGUMENT(data_length) },
	{ "input-file", 'i', "FILE", "the data to send; else standard input",
	  parse_string, INSPECT_ARGUMENT(input_file) },
	{ "read", 'r', NULL, "it receives data", parse_switch, INSPECT_ARGUMENT(reads) },
	{ "write", 'w', NULL, "it sends data", parse_switch, INSPECT_ARGUMENT(writes) },
	{ "cdw2", '2', "N", "dword 2", parse_u32, INSPECT_ARGUMENT(dwords[2]) },
	{ "cdw3", '3', "N", "dword 3", parse_u32, INSPECT_ARGUMENT(dwords[3]) },
	{ "cdw10", '4', "N", "dword 10", parse_u32, INSPECT_ARGUMENT(dwords[10]) },
	{ "cdw11", '5', "N", "dword 11", parse_u32, INSPECT_ARGUMENT(dwords[11]) },
	{ "cdw12", '6', "N", "dword 12", parse_u32, INSPECT_ARGUMENT(dwords[12]) },
	{ "cdw13", '7', "N", "dword 13", parse_u32, INSPECT_ARGUMENT(dwords[13]) },
	{ "cdw14", '8', "N", "dword 14", parse_u32, INSPECT_ARGUMENT(dwords[14]) },
	{ "cdw15", '9', "N", "dword 15", parse_u32, INSPECT_ARGUMENT(dwords[15]) },
	RAW_OPTION,
	{ 0 },
};
/* clang-format on */

static int load(const char *path, struct capsule *capsule, struct error *error)
{
	FILE *file = path ? fopen(path, "re") : stdin;
	size_t count;

	if (!file)
		return error_from_errno(error, "cannot read %s", text_escape(path).string);
	count = fread(capsule->data, 1, capsule->length, file);
	if (path)
		fclose(file);
	return count == capsule->length
		       ? 0
		       : error_set(error, -ENODATA, "the input is shorter than --data-len");
}

static bool only_looks(uint8_t opcode)
{
	return opcode == OP_IDENTIFY || opcode == OP_GET_LOG_PAGE || opcode == OP_GET_FEATURES;
}

static int ask(struct inspection *inspection)
{
	const struct inspect_arguments *arguments = inspection->arguments;
	struct capsule capsule = { .length = (uint32_t)arguments->data_length };
	le32 dwords[ARRAY_SIZE(arguments->dwords)];
	bool sends;
	int rc = 0;

	for (size_t i = 0; i < ARRAY_SIZE(dwords); i++)
		dwords[i] = htole32((uint32_t)arguments->dwords[i]);
	memcpy(&capsule.sqe, dwords, sizeof(capsule.sqe));
	capsule.sqe.opcode = (uint8_t)arguments->opcode;
	capsule.sqe.nsid = htole32((uint32_t)arguments->nsid);
	sends = sqe_direction(&capsule.sqe) == DATA_TO_CONTROLLER;
	if (capsule.length > MAX_TRANSFER ||
	    (capsule.length && (sends ? arguments->reads : arguments->writes)))
		return error_set(&inspection->error, -EINVAL,
				 "the data is over 1 MiB, or this opcode moves it the other way");
	if (arguments->common.host.read_only && !only_looks(capsule.sqe.opcode))
		return error_set(&inspection->error, -EROFS,
				 "--read-only allows only Identify, Get Log Page and Get Features");
	capsule.data = malloc(capsule.length + 1);
	if (!capsule.data)
		return error_no_memory(&inspection->error);
	if (sends && capsule.length)
		rc = load(arguments->input_file, &capsule, &inspection->error);
	if (!rc)
		rc = host_admin(inspection->host, inspection->subsystem, &capsule,
				&inspection->error);
	json_add_number(inspection->report, "result", le64toh(capsule.cqe.result));
	if (!rc && !sends && capsule.length)
		add_data(inspection, capsule.data, capsule.length);
	free(capsule.data);
	return rc;
}

static int run(struct arguments *arguments)
{
	return inspect(arguments, false, ask);
}

const struct cli_command admin_passthru_command = {
	.name = "admin-passthru",
	.summary = "Send any admin command",
	.example = "--opcode 0x0a --cdw10 7 192.0.2.10",
	.options = options,
	.run = run,
	ONE_TARGET,
};
