/* The doctor command. Its findings are gathered as JSON, and printed as each one is made. */
#pragma once

#include "cli/cli.h"
#include "cli/output.h"

enum mark {
	MARK_OK,
	MARK_NOTE,
	MARK_FAILED
};

#define UNTIMED NEVER

struct chart {
	struct arguments *arguments;
	json_object *report;
	json_object *checks; /* of the present section */
	bool failed;
};

/* chart.c */
void chart_section(struct chart *chart, const char *format, ...) PRINTF_LIKE(2);
void chart_add(struct chart *chart, enum mark mark, const char *name, uint64_t time,
	       const char *format, ...) PRINTF_LIKE(5);

/* machine.c. Without @for_mounting, what only a mount needs is no failure. */
void examine_machine(struct chart *chart, bool for_mounting);

/* climb.c: the steps of connecting, timed as the library reports them. One climb at a time. */
void climb_begin(struct link_options *options);
enum link_step climb_step(void);

/* For a failure at an address from a discovery log: says so, if nothing answered there. */
void climb_blame_advertiser(struct error *error);

/* Charts the steps. With @failure, the last one has failed. */
void climb_chart(struct chart *chart, const char *failure);

/* path.c. Returns the error of connecting, or -EHOSTDOWN if ANA has it inaccessible, or 0. */
int examine_path(struct chart *chart, const struct target *target, bool advertised);
