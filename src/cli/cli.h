/* The command line: what a command is, and what it is given. */
#pragma once

#include "host/host.h"

enum {
	EXIT_USAGE = 2
};

struct arguments {
	const struct cli_command *command;
	char **operands;
	int operand_count;
	struct options host;

	/* nvme-cli's way to name a target */
	const char *transport;
	const char *traddr;
	const char *trsvcid;
	const char *nqn;

	bool json;
	unsigned verbosity;

	/* mount */
	bool foreground;
	bool cache;
	bool allow_other;
	unsigned uid;
	unsigned gid;
	unsigned umask;
	const char *log_file;
	char mount_flags[256]; /* those of -o that are the kernel's */

	bool force; /* umount */
	bool watch; /* status */
	uint64_t interval;

	/* gen- and check- */
	struct key key;
	unsigned hmac;
	unsigned key_length;
	unsigned identity_version;
	bool compat;
};

#define ARGUMENT(field) offsetof(struct arguments, field)

struct cli_command {
	const char *name;
	const char *operands;
	const char *summary;
	const char *example;
	int min_operands;
	int max_operands;
	bool connects;			   /* takes a TARGET and the host's options */
	bool mounts;			   /* -f and -o are FUSE's */
	bool reports;			   /* has --json */
	const struct option_spec *options; /* its own, or NULL. Their letters come first. */
	int (*run)(struct arguments *arguments);
};

extern const struct cli_command mount_command;
extern const struct cli_command umount_command;
extern const struct cli_command status_command;
extern const struct cli_command discover_command;
extern const struct cli_command list_command;
extern const struct cli_command gen_hostnqn_command;
extern const struct cli_command gen_tls_key_command;
extern const struct cli_command check_tls_key_command;
extern const struct cli_command gen_dhchap_key_command;
extern const struct cli_command check_dhchap_key_command;

/* arguments.c. Both return 0, or EXIT_USAGE after saying why. --help exits. */
int parse_arguments(const struct cli_command *command, int argc, char **argv,
		    struct arguments *arguments);

/* From the first @operand_count operands and -t, -a, -s, -n. The caller frees @targets. */
int parse_targets(const struct arguments *arguments, int operand_count, struct target **targets,
		  size_t *count);

/* mount_options.c: the parser of -o, whose field is the whole struct arguments. */
int parse_mount_options(const char *value, void *field, struct error *error);

/* Applies an option of any of the command's tables, by name. -ENOENT if there is none. */
int apply_named_option(struct arguments *arguments, const char *name, char *value,
		       struct error *error);
