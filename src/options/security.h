/* What a host's security options come to: whether they fit together, and whether TLS is needed. */
#pragma once

#include "options/options.h"

/*
 * Once the host's NQN is known: checks that the options make sense together, reads the default key
 * file if it is needed, and replaces configured TLS keys by retained ones.
 */
int security_prepare(struct options *options, struct error *error);

bool security_wants_tls(const struct options *options);

/* Whether the options ask for TLS or have a secret. */
bool security_is_wanted(const struct options *options);
