#include "cli/targets.h"

#include <stdlib.h>

#include "cli/process.h"
#include "report/log.h"

int parse_target(const struct arguments *arguments, const char *text, struct target *target)
{
	struct error error;

	/* It may hold keys for this very target, so it is not just ignored. */
	if (arguments->config_file && strcmp(arguments->config_file, "none") != 0)
		return usage_error(arguments->command,
				   "--config takes the place of a TARGET, in mount, run and list");
	return target_compose(text, &arguments->parts, target, &error)
		       ? usage_error(arguments->command, error.text)
		       : 0;
}

static int copy_configured(struct arguments *arguments, struct target **targets, size_t *count)
{
	struct setup *setup = &arguments->setup;
	struct error error;

	setup->base = &arguments->host;
	setup->warn = log_warning;
	setup->on_secrets = process_hide_secrets;
	if (!setup->count && setup_load(setup, arguments->config_file, &error)) {
		fail(&error);
		return error.code == SETUP_HAS_NO_TARGET ? EXIT_USAGE : EXIT_FAILURE;
	}
	*targets = setup_targets(setup);
	*count = setup->count;
	return *targets ? 0 : fail_for_memory();
}

int parse_targets(struct arguments *arguments, int operand_count, struct target **targets,
		  size_t *count)
{
	const struct target_parts *parts = &arguments->parts;

	*count = (size_t)operand_count + (parts->traddr != NULL);
	if (!*count && arguments->command->connects_all && !parts->transport && !parts->trsvcid &&
	    !parts->nqn)
		return copy_configured(arguments, targets, count);
	if (!*count)
		return usage_error(arguments->command, "a TARGET is missing");
	*targets = calloc(*count, sizeof(**targets));
	if (!*targets)
		return usage_error(arguments->command, "there are too many TARGETs");
	for (size_t i = 0; i < *count; i++) {
		const char *text =
			i < (size_t)operand_count ? arguments->operands[i] : parts->traddr;

		if (parse_target(arguments, text, &(*targets)[i])) {
			free(*targets);
			return EXIT_USAGE;
		}
	}
	return 0;
}
