/* What a namespace is called, in a mount and in the library. */
#include <stdio.h>
#include <uuid.h>

#include "host/io.h"

static void name_by_eui(char *name, const uint8_t *bytes, size_t count)
{
	if (!bytes_are_zero(bytes, count))
		sprintf(name, "eui.%.32s", text_hex(bytes, count).string);
}

struct ns_names host_ns_names(const struct ns *ns)
{
	struct ns_facts facts = host_ns_facts(ns);
	const struct ns_identity *identity = facts.identity;
	struct ns_names names = { .file = host_ns_name(ns),
				  .group = text_escape_name(facts.subnqn) };

	if (!uuid_is_null(identity->uuid))
		uuid_unparse_lower(identity->uuid, stpcpy(names.ids[0], "uuid."));
	name_by_eui(names.ids[1], identity->nguid, sizeof(identity->nguid));
	name_by_eui(names.ids[2], identity->eui64, sizeof(identity->eui64));
	sprintf(names.member, "%u", facts.nsid);
	return names;
}
