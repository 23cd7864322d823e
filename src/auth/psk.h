/* From a configured or generated key to the identity and the key of a TLS handshake. */
#pragma once

#include "auth/keyring.h"

struct tls_psk {
	enum hash_id hash;
	struct key key;
	char identity[MAX_PSK_IDENTITY + 1];
};

struct psk_recipe {
	const char *hostnqn;
	const char *subnqn;
	unsigned version; /* of the identity: 0 or 1 */
	enum derivation derivation;
	enum hash_id hash;
	bool generated;	      /* by DH-HMAC-CHAP */
	const char *identity; /* in place of the derived one, or NULL */
};

/* The hash of the cipher suite that goes with a key's length. */
static inline enum hash_id psk_natural_hash(const struct key *key)
{
	return key->length == hash_size(HASH_SHA256) ? HASH_SHA256 : HASH_SHA384;
}

bool psk_retain(const struct key *configured, const char *hostnqn, enum derivation derivation,
		struct key *retained);

/* Fails where the recipe is impossible, as for a version 0 identity of over 255 bytes. */
bool psk_derive(const struct key *retained, const struct psk_recipe *recipe, struct tls_psk *psk);
