/* The TARGETs of a command: its operands, -t, -a, -s and -n, or the configuration files. */
#pragma once

#include "cli/arguments.h"

/* Both return an exit status, and log what went wrong. */
int parse_target(const struct arguments *arguments, const char *text, struct target *target);

/* From the first @operand_count operands and -t, -a, -s, -n. The caller frees @targets. */
int parse_targets(struct arguments *arguments, int operand_count, struct target **targets,
		  size_t *count);
