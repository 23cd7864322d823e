#include "config/draft.h"

#include "options/security.h"

void draft_init(struct draft *draft, const struct setup *setup)
{
	*draft = (struct draft){ .options = *setup->base, .whole_mount = *setup->base };
	draft->options.security.keys = (struct keyring){ 0 };
}

const struct option_spec *draft_find_option(const char *name, char letter)
{
	static const struct option_spec output_options[] = {
		{ .name = "verbose", .letter = 'v' },
		{ .name = "output-format", .letter = 'o', .argument = "NAME" },
		{ 0 },
	};
	const struct option_spec *tables[] = { target_part_options, host_options,
					       meaningless_options, output_options };

	for (size_t i = 0; i < ARRAY_SIZE(tables); i++) {
		for (const struct option_spec *option = tables[i]; option->name; option++) {
			if (name ? option_has_name(option, name) : option->letter == letter)
				return option;
		}
	}
	return NULL;
}

static bool is_for_whole_mount(const struct option_spec *option)
{
	static const char *const names[] = {
		"nr-io-queues",	    "io-timeout", "reconnect-delay", "ctrl-loss-tmo",
		"fast_io_fail_tmo", "policy",	  "persistent",	     "read-only",
		"event-loop",	    "busy-poll",  "exclusive",
	};

	for (size_t i = 0; i < ARRAY_SIZE(names); i++) {
		if (option_has_name(option, names[i]))
			return true;
	}
	return false;
}

void draft_note_flaw(struct draft *draft, const struct setup *setup, const struct error *flaw)
{
	if (draft->flaw.code)
		return;
	draft->flaw = *flaw;
	draft->flaw_line = setup->line;
}

/* The command line's keys may be for other subsystems, so they are only put first. */
static bool is_overridden(const struct setup *setup, const struct option_spec *option)
{
	return (setup->given & HOST_OPTION_BIT(option)) && !option_is_secret(option) &&
	       !option_is_none(option, setup->base);
}

static int apply(struct draft *draft, const struct setup *setup, const struct option_spec *option,
		 const char *value, struct error *error)
{
	int rc;

	if (option_find(target_part_options, option->name))
		return nvme_cli_apply(option, &draft->parts, value, error);
	if (is_overridden(setup, option))
		return 0;
	if (option_bears_on_security(option) && !(value && strcmp(value, "none") == 0))
		draft->has_own_security = true;
	rc = nvme_cli_apply(option, &draft->options, value, error);
	if (rc || !is_for_whole_mount(option))
		return rc;
	return nvme_cli_apply(option, &draft->whole_mount, value, error);
}

void draft_set(struct draft *draft, const struct setup *setup, const struct option_spec *option,
	       const char *value)
{
	struct error flaw;

	if (!option->help)
		setup_warn(setup, "%s has no meaning here and is ignored", option->name);
	else if (apply(draft, setup, option, value, &flaw))
		draft_note_flaw(draft, setup, &flaw);
}

int draft_accept(const struct draft *draft, struct setup *setup, struct error *error)
{
	if (!draft->flaw.code) {
		*setup->base = draft->whole_mount;
		return 0;
	}
	setup->line = draft->flaw_line;
	*error = draft->flaw;
	return error->code;
}
