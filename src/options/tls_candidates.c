#include "options/tls_candidates.h"

#include <stdio.h>

static bool is_pinned_out(unsigned pin, unsigned value)
{
	return pin && pin != value + 1;
}

static int as_it_is(const struct options *options, const struct key *key, const char *identity,
		    struct tls_psk *psk)
{
	*psk = (struct tls_psk){ .hash = psk_natural_hash(key), .key = *key };
	text_copy(psk->identity, sizeof(psk->identity), identity);
	return options->connection.tls.cipher && options->connection.tls.cipher != psk->hash
		       ? -ENOENT
		       : 0;
}

/* An identity is "NVMe", its version, a letter, two digits, and then the two NQNs. */
static bool identity_fits(const struct options *options, const char *identity, const char *subnqn)
{
	char names[2 * NQN_FIELD_SIZE];
	size_t length = (size_t)sprintf(names, " %s %s", options->hostnqn, subnqn);
	const char *rest = identity + strcspn(identity, " ");

	if (*options->security.identity)
		return strcmp(identity, options->security.identity) == 0;
	return strncmp(rest, names, length) == 0 && (!rest[length] || rest[length] == ' ') &&
	       !is_pinned_out(options->security.identity_version, identity[4] == '1');
}

static int from_key_file(const struct options *options, const char *subnqn, unsigned number,
			 struct tls_psk *psk)
{
	for (const struct secret *secret = options->security.keys.first; secret;
	     secret = secret->next) {
		if (*secret->identity && identity_fits(options, secret->identity, subnqn) &&
		    number-- == 0)
			return as_it_is(options, &secret->key, secret->identity, psk);
	}
	return -ENOKEY;
}

static int for_tls12(const struct options *options, const char *subnqn, const struct secret *secret,
		     struct tls_psk *psk)
{
	const struct security_options *security = &options->security;

	*psk = (struct tls_psk){
		.key = secret->retained[security->derivation ? security->derivation - 1
							     : DERIVATION_RFC8446]
	};
	if (*security->identity)
		text_copy(psk->identity, sizeof(psk->identity), security->identity);
	else
		sprintf(psk->identity, "%s %s", options->hostnqn, subnqn);
	return 0;
}

/* The newer identity first, and of each the derivation of today's tools first. */
static int derived(const struct options *options, const char *subnqn, const struct secret *secret,
		   unsigned number, struct tls_psk *psk)
{
	const struct security_options *security = &options->security;
	struct psk_recipe recipe = {
		.hostnqn = options->hostnqn,
		.subnqn = subnqn,
		.version = number < 2,
		.derivation = number % 2,
		.hash = options->connection.tls.cipher ? options->connection.tls.cipher
						       : psk_natural_hash(&secret->key),
		.identity = *security->identity ? security->identity : NULL,
	};

	if (is_pinned_out(security->identity_version, recipe.version) ||
	    is_pinned_out(security->derivation, recipe.derivation))
		return -ENOENT;
	if (recipe.identity && recipe.version != (strncmp(recipe.identity, "NVMe1", 5) == 0))
		return -ENOENT;
	return psk_derive(&secret->retained[recipe.derivation], &recipe, psk) ? 0 : -ENOENT;
}

int tls_candidate(const struct options *options, const char *subnqn, unsigned number,
		  struct tls_psk *psk)
{
	const struct secret *secret = keyring_find(&options->security.keys, USE_TLS, subnqn);
	const char *identity = options->security.identity;

	if (options->connection.tls.version == TLS_1_2)
		return secret && number == 0 ? for_tls12(options, subnqn, secret, psk) : -ENOKEY;
	if (!secret)
		return from_key_file(options, subnqn, number, psk);
	/* nvme-cli takes a key that comes with its identity as already derived. */
	if (number == 0)
		return *identity ? as_it_is(options, &secret->key, identity, psk) : -ENOENT;
	return number <= 4 ? derived(options, subnqn, secret, number - 1, psk) : -ENOKEY;
}

bool tls_has_candidate(const struct options *options, const char *subnqn)
{
	struct tls_psk psk;
	int rc = tls_candidate(options, subnqn, 0, &psk);

	explicit_bzero(&psk, sizeof(psk));
	return rc != -ENOKEY;
}
