/* The commands that send one NVMe command and show its answer, as nvme-cli's of the same names. */
#pragma once

#include "cli/arguments.h"
#include "cli/numbers.h"
#include "host/admin.h"
#include "nvme/identify.h"
#include "report/json.h"

/* By nvme-cli's names. */
struct inspect_arguments {
	struct arguments common;
	uint64_t nsid;
	uint64_t data_length;
	bool raw;

	/* admin-passthru */
	uint64_t opcode;
	uint64_t dwords[16];
	const char *input_file;
	bool reads;
	bool writes;

	/* the logs */
	uint64_t log_entries;
	uint64_t log_id;
	uint64_t log_offset;
	uint64_t lsp;
	bool rae;

	/* reservations */
	uint64_t keys[2];
	uint64_t rtype;
	unsigned action;
	unsigned cptpl;
	bool iekey;

	/* zones */
	uint64_t start_lba;
	uint64_t zone_count;
	uint64_t zone_state;
};

#define INSPECT_ARGUMENT(field) offsetof(struct inspect_arguments, field)

struct inspection {
	const struct inspect_arguments *arguments;
	struct host *host;
	unsigned subsystem;
	uint32_t nsid; /* 0 unless it was given, or is needed */
	json_object *report;
	struct error error;
};

/* Connects to the one subsystem, runs @ask, prints its report and returns an exit status. */
int inspect(struct arguments *arguments, bool needs_namespace, int (*ask)(struct inspection *));

int inspect_admin(struct inspection *inspection, const struct sqe *sqe, void *data, size_t length);
int identify_controller(struct inspection *inspection, struct id_ctrl *id);

/* Adds "data" in hexadecimal, or with --raw-binary writes the bytes and drops the report. */
void add_data(struct inspection *inspection, const uint8_t *bytes, size_t count);

#define NAMESPACE_OPTION \
	{ \
		"namespace-id", 'n', "NSID", "unless TARGET says", parse_u32, \
			INSPECT_ARGUMENT(nsid) \
	}
#define RAW_OPTION \
	{ \
		"raw-binary", 'b', NULL, "write the data as it is", parse_switch, \
			INSPECT_ARGUMENT(raw) \
	}
#define ONE_TARGET \
	.operands = "TARGET", .max_operands = 1, .connects = true, .reports = true, \
	.arguments_size = sizeof(struct inspect_arguments)
