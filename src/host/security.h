/* What a host's security options come to: whether TLS is needed, and which keys to try. */
#pragma once

#include "host/options.h"

/*
 * Once the host's NQN is known: checks that the options make sense together, reads the default key
 * file if it is needed, and replaces configured TLS keys by retained ones.
 */
int security_settle(struct options *options, struct error *error);

/*
 * The TLS keys worth trying for a subsystem are numbered from 0. Returns -ENOENT for a number that
 * the options rule out, and -ENOKEY beyond the last.
 */
int security_candidate(const struct options *options, const char *subnqn, unsigned number,
		       struct tls_psk *psk);

/* Whether there is any such key. */
bool security_has_key(const struct options *options, const char *subnqn);

bool security_wants_tls(const struct options *options);

/* Whether the options ask for TLS or have a secret. */
bool security_is_wanted(const struct options *options);
