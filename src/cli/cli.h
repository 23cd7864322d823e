/* The command line: what a command is, and what it is given. */
#pragma once

#include "config/setup.h"
#include "host/host.h"

enum {
	EXIT_USAGE = 2
};

struct arguments {
	const struct cli_command *command;
	char **operands;
	int operand_count;
	char **program; /* what follows --, for run */
	struct options host;

	struct target_parts parts;
	const char *config_file;
	struct setup setup;

	bool json;
	unsigned verbosity;
	const char *trace_file;

	/* mount */
	bool for_mount8; /* mount(8) has called us, and expects silence */
	bool foreground;
	bool cache;
	unsigned truncation; /* an enum truncation */
	bool allow_other;
	unsigned uid;
	unsigned gid;
	unsigned umask;
	const char *log_file;
	unsigned mount_flags; /* of enum mount_flag */

	bool force; /* umount */
	bool watch; /* status */
	uint64_t interval;

	/* ping, bench and copy */
	uint64_t count;
	uint64_t request_size;
	uint64_t duration;
	bool sequential;
	bool destroys;
	bool verify;

	/* the commands that send one NVMe command, by nvme-cli's names */
	uint64_t nsid;
	uint64_t opcode;
	uint64_t dwords[16];
	uint64_t data_length;
	const char *input_file;
	bool reads;
	bool raw;
	uint64_t log_id;
	uint64_t log_offset;
	uint64_t lsp;
	bool rae;
	uint64_t keys[2];
	uint64_t rtype;
	unsigned action;
	unsigned cptpl;
	bool iekey;

	/* gen- and check- */
	struct key key;
	unsigned hmac;
	unsigned key_length;
	unsigned identity_version;
	bool compat;
};

/* In fstab and df, in place of a TARGET. */
#define NO_SOURCE "none"

#define ARGUMENT(field) offsetof(struct arguments, field)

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
	bool mounts;			   /* -f and -o are FUSE's */
	bool reports;			   /* has --json */
	const struct option_spec *options; /* its own, or NULL. Their letters come first. */
	int (*run)(struct arguments *arguments);
};

extern const struct cli_command mount_command;
extern const struct cli_command umount_command;
extern const struct cli_command status_command;
extern const struct cli_command rescan_command;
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

/* arguments.c. These return 0, or EXIT_USAGE after saying why. --help exits. */
int parse_arguments(const struct cli_command *command, int argc, char **argv,
		    struct arguments *arguments);
int usage_error(const struct cli_command *command, const char *message);

/* Applies an option of any of the command's tables, by name. -ENOENT if there is none. */
int apply_named_option(struct arguments *arguments, const char *name, char *value,
		       struct error *error);

/* targets.c. These too return 0 or EXIT_USAGE. */
int parse_target(const struct arguments *arguments, const char *text, struct target *target);

/* From the first @operand_count operands and -t, -a, -s, -n. The caller frees @targets. */
int parse_targets(struct arguments *arguments, int operand_count, struct target **targets,
		  size_t *count);

/* configured.c: fills arguments->setup, and returns an exit status. */
int load_configured(struct arguments *arguments);

/* numbers.c: decimal, or hexadecimal after 0x, into a uint64_t. */
int parse_u8(const char *value, void *field, struct error *error);
int parse_u32(const char *value, void *field, struct error *error);
int parse_u64(const char *value, void *field, struct error *error);
int parse_size(const char *value, void *field, struct error *error);
