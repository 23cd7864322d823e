/* Reading the ANA log, whose length is known only once it has been read. */
#pragma once

#include "nvme/ana.h"
#include "nvme/identify.h"

struct ana_reader {
	const struct ctrl_info *info;
	size_t piece; /* the most that one command can move */

	/* One Get Log Page. */
	int (*fetch)(void *context, uint64_t offset, void *data, size_t length, bool retain_event,
		     struct error *error);
	void *context;
};

/* A sound log, which the caller frees. */
struct ana_log {
	uint8_t *bytes;
	size_t size;
	bool is_cut_short; /* the controller gives only its first piece, so groups are left out */
};

int ana_log_read(const struct ana_reader *reader, struct ana_log *log, struct error *error);
