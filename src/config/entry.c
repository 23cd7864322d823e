#include "config/entry.h"

#include <stdlib.h>
#include <uuid.h>

#include "options/security.h"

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
		setup_drop(setup, loser);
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
