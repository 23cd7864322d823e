#include "config/setup.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <uuid/uuid.h>

#include "options/security.h"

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
		"event-loop",	    "busy-poll",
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

/* TLS comes first, and then the controller's proof. A target that needs ours will ask for it. */
static bool is_more_secure(const struct options *a, const struct options *b)
{
	if (security_wants_tls(a) != security_wants_tls(b))
		return security_wants_tls(a);
	return keyring_has(&a->security.keys, USE_CONTROLLER_SECRET) &&
	       !keyring_has(&b->security.keys, USE_CONTROLLER_SECRET);
}

/* Of two ways to one place only one is used, and never the less secure. */
static void drop_repetition(struct setup *setup, struct setup_entry *added)
{
	list_for_each(entry, &setup->entries, struct setup_entry, link) {
		struct setup_entry *loser;

		if (entry == added || strcmp(entry->target.subnqn, added->target.subnqn) != 0 ||
		    !address_equal(&entry->target.address, &added->target.address) ||
		    !options_same_origin(&entry->options, &added->options))
			continue;
		loser = is_more_secure(&added->options, &entry->options) ? entry : added;
		if (!security_is_wanted(&entry->options))
			loser = entry;
		else if (security_is_wanted(&loser->options))
			setup_warn(setup, "this target is at %s:%u too, %s",
				   text_escape(entry->path).string, entry->line,
				   loser == added
					   ? "whose options count"
					   : "whose options are less secure and do not count");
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

static int find_target(struct setup *setup, const struct draft *draft, struct target *target,
		       struct error *error)
{
	int rc;

	if (draft->flaw.code)
		return draft_accept(draft, setup, error);
	if (!draft->parts.traddr)
		return error_set(error, -EDESTADDRREQ, "the target's address, traddr, is missing");
	rc = target_compose(draft->parts.traddr, &draft->parts, target, error);
	/* Here already, so that an entry with the usual port and one without are seen to be one. */
	if (!rc && *target->subnqn && !draft->discovers && !*target->address.service)
		strcpy(target->address.service, NVME_PORT);
	return rc ? rc : draft_accept(draft, setup, error);
}

/* As nvme-cli goes on to the next. But another entry might reach a secured target in the clear. */
static int skip(struct setup *setup, const struct draft *draft, struct error *error)
{
	if (draft->has_own_security)
		return error->code;
	setup_warn(setup, "%.900s; skipping this entry", error->text);
	/* In config.json, a port may be there only to hold settings for 'nvme connect'. */
	setup->skipped_flaw |= error->code != -EDESTADDRREQ || draft->discovers;
	return 0;
}

int setup_add(struct setup *setup, const struct draft *draft, struct error *error)
{
	struct setup_entry *entry;
	struct target target;

	/* It is the one setting of the whole mount that even a skipped entry makes. */
	setup->base->read_only |= draft->whole_mount.read_only;
	if (is_foreign(draft->parts.transport)) {
		setup_warn(setup, "skipping a target on %s, which we do not speak",
			   draft->parts.transport);
		return 0;
	}
	if (find_target(setup, draft, &target, error))
		return skip(setup, draft, error);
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
