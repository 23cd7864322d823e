#include "config/setup.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <uuid/uuid.h>

void setup_init(struct setup *setup)
{
	list_init(&setup->entries);
}

static void drop(struct setup *setup, struct setup_entry *entry)
{
	list_remove(&entry->link);
	keyring_clear(&entry->options.security.keys);
	free(entry);
	setup->count--;
}

void setup_clear(struct setup *setup)
{
	while (setup->count)
		drop(setup, list_pop(&setup->entries, struct setup_entry, link));
	keyring_clear(&setup->first_host.security.keys);
}

void setup_warn(const struct setup *setup, const char *format, ...)
{
	struct error message;
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(message.text, sizeof(message.text), format, arguments);
	va_end(arguments);
	message.code = -EINVAL;
	setup_place_error(setup, message.code, &message);
	setup->warn(message.text);
}

int setup_place_error(const struct setup *setup, int rc, struct error *error)
{
	return rc ? error_prefix(error, "%s:%u: ", text_escape(setup->path).string, setup->line)
		  : 0;
}

void draft_init(struct draft *draft, const struct setup *setup)
{
	*draft = (struct draft){ .options = *setup->base };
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
		"event-loop",	    "busy-poll",
	};

	for (size_t i = 0; i < ARRAY_SIZE(names); i++) {
		if (option_has_name(option, names[i]))
			return true;
	}
	return false;
}

int draft_set(struct draft *draft, struct setup *setup, const struct option_spec *option,
	      const char *value, struct error *error)
{
	int rc;

	if (!option->help) {
		setup_warn(setup, "%s has no meaning here and is ignored", option->name);
		return 0;
	}
	if (option_find(target_part_options, option->name))
		return option_apply(option, &draft->parts, value, error);
	/* The command line's keys may be for other subsystems, so they are only put first. */
	if ((setup->given & HOST_OPTION_BIT(option)) && !option_is_secret(option))
		return 0;
	rc = option_apply(option, &draft->options, value, error);
	return rc || !is_for_whole_mount(option) ? rc
						 : option_apply(option, setup->base, value, error);
}

static bool is_secured(const struct options *options)
{
	const struct security_options *security = &options->security;

	return security->tls || security->concat || security->keys.first || *security->identity;
}

/* Of two ways to one place only one is used, and never the less secure. */
static void drop_repetition(struct setup *setup, struct setup_entry *added)
{
	list_for_each(entry, &setup->entries, struct setup_entry, link) {
		struct setup_entry *loser = is_secured(&entry->options) ? added : entry;

		if (entry == added ||
		    !address_equal(&entry->target.address, &added->target.address) ||
		    strcmp(entry->target.subnqn, added->target.subnqn) != 0 ||
		    !options_same_origin(&entry->options, &added->options))
			continue;
		if (is_secured(&loser->options))
			setup_warn(setup, "this target is at %s:%u too, whose options count",
				   text_escape(entry->path).string, entry->line);
		drop(setup, loser);
		return;
	}
}

static int fill_options(const struct setup *setup, const struct draft *draft,
			struct options *options)
{
	const struct options *host = &setup->first_host;
	bool is_first_host;

	*options = draft->options;
	options->security.keys.first = NULL;
	if (!*options->hostnqn)
		memcpy(options->hostnqn, host->hostnqn, sizeof(options->hostnqn));
	is_first_host = strcmp(options->hostnqn, host->hostnqn) == 0;
	if (is_first_host && uuid_is_null(options->hostid))
		uuid_copy(options->hostid, host->hostid);
	return keyring_append(&options->security.keys, &setup->base->security.keys) ||
	       keyring_append(&options->security.keys, &draft->options.security.keys) ||
	       (is_first_host && keyring_append(&options->security.keys, &host->security.keys));
}

static bool is_foreign(const char *transport)
{
	return transport && (!strcmp(transport, "fc") || !strcmp(transport, "loop") ||
			     !strcmp(transport, "pcie"));
}

int setup_add(struct setup *setup, const struct draft *draft, struct error *error)
{
	struct setup_entry *entry;
	struct target target;

	if (is_foreign(draft->parts.transport)) {
		setup_warn(setup, "skipping a target on %s, which we do not speak",
			   draft->parts.transport);
		return 0;
	}
	if (!draft->parts.traddr)
		return error_set(error, -EINVAL, "the target's address, traddr, is missing");
	if (target_compose(draft->parts.traddr, &draft->parts, &target, error))
		return error->code;
	if (setup->count == MAX_SETUP_ENTRIES)
		return error_set(error, -E2BIG, "there are more than the limit of %d targets",
				 MAX_SETUP_ENTRIES);
	entry = malloc(sizeof(*entry));
	if (!entry)
		return error_no_memory(error);
	*entry = (struct setup_entry){ .target = target, .path = setup->path, .line = setup->line };
	entry->target.discovers = draft->discovers;
	entry->target.options = &entry->options;
	list_append(&setup->entries, &entry->link);
	setup->count++;
	if (fill_options(setup, draft, &entry->options))
		return error_no_memory(error);
	drop_repetition(setup, entry);
	return 0;
}
