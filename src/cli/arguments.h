/* A command's operands and options, read by its own table and those that commands share. */
#pragma once

#include "cli/command.h"
#include "config/setup.h"

/* What every command is given. One with options of its own has a struct that begins with this. */
struct arguments {
	const struct cli_command *command;
	char **operands;
	int operand_count;
	char **program; /* what follows --, for run */
	struct options host;
	struct kept *kept; /* a mount's, or NULL */

	struct target_parts parts;
	const char *config_file;
	struct setup setup;

	bool json;
	unsigned verbosity;
	const char *trace_file;
};

#define ARGUMENT(field) offsetof(struct arguments, field)

/* The command's own struct, with its defaults, or NULL without memory. */
struct arguments *arguments_new(const struct cli_command *command);
void arguments_free(struct arguments *arguments);

/* These return 0, or EXIT_USAGE after saying why. --help exits. */
int parse_arguments(struct arguments *arguments, int argc, char **argv);
int usage_error(const struct cli_command *command, const char *message);

/* Applies an option of any of the command's tables, by name. -ENOENT if there is none. */
int apply_named_option(struct arguments *arguments, const char *name, char *value,
		       struct error *error);
