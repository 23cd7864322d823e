#include "cli/targets.h"

#include <stdlib.h>

#include "cli/configured.h"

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
	int status = arguments->setup.count ? 0 : load_configured(arguments);

	if (status)
		return status;
	*targets = calloc(arguments->setup.count, sizeof(**targets));
	if (!*targets)
		return usage_error(arguments->command, "there are too many TARGETs");
	list_for_each(entry, &arguments->setup.entries, struct setup_entry, link) {
		entry->options.entry = (unsigned)*count + 1;
		(*targets)[(*count)++] = entry->target;
	}
	return 0;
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
