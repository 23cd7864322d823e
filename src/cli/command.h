/* What a command is, and which there are. */
#pragma once

#include <stdio.h>

#include "options/option_table.h"

enum {
	EXIT_USAGE = 2
};

struct arguments;

struct cli_command {
	const char *name;
	const char *operands;
	const char *summary;
	const char *example;
	int min_operands;
	int max_operands;
	bool connects;	   /* takes a TARGET and the host's options */
	bool connects_all; /* without a TARGET, to those of the configuration files */
	bool takes_program;
	bool mounts;			   /* so it follows discovery for as long as it runs */
	bool reports;			   /* has --json */
	const struct option_spec *options; /* its own, or NULL. Their letters come first. */

	/* For options of its own: the size of a struct that begins with a struct arguments. */
	size_t arguments_size;
	void (*set_defaults)(struct arguments *arguments); /* those that are not 0, or NULL */

	int (*run)(struct arguments *arguments);
};

extern const struct cli_command mount_command;
extern const struct cli_command umount_command;
extern const struct cli_command status_command;
extern const struct cli_command rescan_command;
extern const struct cli_command restart_command;
extern const struct cli_command run_command;
extern const struct cli_command discover_command;
extern const struct cli_command list_command;
extern const struct cli_command doctor_command;
extern const struct cli_command ping_command;
extern const struct cli_command bench_command;
extern const struct cli_command copy_command;
extern const struct cli_command id_ctrl_command;
extern const struct cli_command id_ns_command;
extern const struct cli_command smart_log_command;
extern const struct cli_command error_log_command;
extern const struct cli_command ana_log_command;
extern const struct cli_command report_zones_command;
extern const struct cli_command get_log_command;
extern const struct cli_command admin_passthru_command;
extern const struct cli_command resv_register_command;
extern const struct cli_command resv_acquire_command;
extern const struct cli_command resv_release_command;
extern const struct cli_command resv_report_command;
extern const struct cli_command gen_hostnqn_command;
extern const struct cli_command gen_tls_key_command;
extern const struct cli_command check_tls_key_command;
extern const struct cli_command gen_dhchap_key_command;
extern const struct cli_command check_dhchap_key_command;

/* Each returns NULL if there is none. */
const struct cli_command *find_command(const char *name);
const char *nearest_command(const char *typed);

void print_overview(FILE *out);
