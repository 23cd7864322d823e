/* The options of nvme-cli that are not settings of a host, on the command line and in files. */
#pragma once

#include "options/options.h"
#include "options/target.h"

/* Its way to name a target. Each may be NULL. */
struct target_parts {
	const char *transport;
	const char *traddr;
	const char *trsvcid;
	const char *nqn;
};

/* For a struct target_parts. */
extern const struct option_spec target_part_options[];

/* Those of discover and connect-all that mean nothing here. None bears on security. */
extern const struct option_spec meaningless_options[];

/* The one option of its discovery.conf that begins so, or NULL. Ours make none ambiguous. */
const char *nvme_cli_unabbreviate(const char *start);

/* As option_apply(), but a queue size of 0 leaves the default. */
int nvme_cli_apply(const struct option_spec *option, void *settings, const char *value,
		   struct error *error);

/* Parses a TARGET, and fills in from @parts what it leaves open. */
int target_compose(const char *text, const struct target_parts *parts, struct target *target,
		   struct error *error);
