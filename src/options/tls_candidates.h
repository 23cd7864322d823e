/* Which keys to try for TLS, since tools disagree on how one is used. */
#pragma once

#include "options/options.h"

/*
 * The TLS keys worth trying for a subsystem are numbered from 0. Returns -ENOENT for a number that
 * the options rule out, and -ENOKEY beyond the last.
 */
int tls_candidate(const struct options *options, const char *subnqn, unsigned number,
		  struct tls_psk *psk);

/* Whether there is any such key. */
bool tls_has_candidate(const struct options *options, const char *subnqn);
