/* The doctor command. Its findings are gathered as JSON, and printed as each one is made. */
#pragma once

#include "cli/arguments.h"
#include "host/host.h"
#include "report/json.h"

enum verdict {
	VERDICT_OK,
	VERDICT_NOTE,
	VERDICT_FAILED
};

#define UNTIMED NEVER

struct diagnosis {
	struct arguments *arguments;
	json_object *report;
	json_object *checks; /* of the present section */
	bool failed;
};

/* diagnosis.c */
void diagnosis_section(struct diagnosis *diagnosis, const char *format, ...) PRINTF_LIKE(2);
void diagnosis_add(struct diagnosis *diagnosis, enum verdict verdict, const char *name,
		   uint64_t time, const char *format, ...) PRINTF_LIKE(5);

/* machine.c. Without @for_mounting, what only a mount needs is no failure. */
void examine_machine(struct diagnosis *diagnosis, bool for_mounting);

/* steps.c: the steps of connecting, timed as the host reports them. One attempt at a time. */
void steps_begin(struct connection_options *options);
enum connection_step steps_latest(void);

/* For a failure at an address from a discovery log: says so, if nothing answered there. */
void steps_blame_advertiser(struct error *error);

/* Adds the steps to the diagnosis. With @failure, the last one has failed. */
void steps_report(struct diagnosis *diagnosis, const char *failure);

/* path.c. Returns the error of connecting, or -EHOSTDOWN if ANA has it inaccessible, or 0. */
int examine_path(struct diagnosis *diagnosis, const struct target *target, bool advertised);
