#include "host/security.h"

#include <stdio.h>
#include <unistd.h>

#include "host/identity.h"

#define KEY_FILE "tls-keys"

static int read_default_key_file(struct keyring *keys, struct error *error)
{
	char directory[PATH_MAX];
	char value[PATH_MAX + 16] = "@";

	if (user_config_directory(directory))
		sprintf(value, "@%s/" KEY_FILE, directory);
	if (access(value + 1, F_OK) != 0)
		strcpy(value, "@" SYSTEM_CONFIG_DIRECTORY "/" KEY_FILE);
	if (access(value + 1, F_OK) != 0)
		return error_set(error, -ENOKEY,
				 "TLS needs a key, and the kernel's keyring is not used; give one "
				 "with --tls-key");
	return keyring_add(keys, USE_TLS, value, error)
		       ? error_prefix(error, "the default key file ")
		       : 0;
}

static int retain_keys(struct options *options, struct error *error)
{
	for (struct secret *secret = options->security.keys.first; secret; secret = secret->next) {
		if (secret->use != USE_TLS || *secret->identity || secret->retained[0].length)
			continue;
		if (!psk_retain(&secret->key, options->hostnqn, DERIVATION_RFC8446,
				&secret->retained[DERIVATION_RFC8446]) ||
		    !psk_retain(&secret->key, options->hostnqn, DERIVATION_COMPAT,
				&secret->retained[DERIVATION_COMPAT]))
			return error_set(error, -EIO, "OpenSSL cannot derive the TLS key");
		/* With an identity beside it, the key may be one that is already derived. */
		if (!*options->security.identity)
			explicit_bzero(secret->key.bytes, sizeof(secret->key.bytes));
	}
	return 0;
}

static bool is_tuned(const struct options *options)
{
	const struct tls_options *tls = &options->link.tls;

	return tls->version || tls->cipher || tls->group || tls->requires_dhe ||
	       options->security.identity_version || options->security.derivation;
}

int security_settle(struct options *options, struct error *error)
{
	struct security_options *security = &options->security;
	const struct tls_options *tls = &options->link.tls;
	struct keyring *keys = &security->keys;

	security->tls |= keyring_has(keys, USE_TLS) || *security->identity ||
			 (is_tuned(options) && !security->concat);
	if (security->concat && (security->tls || tls->version == TLS_1_2))
		return error_set(error, -EINVAL,
				 "--concat makes its own key for TLS 1.3; leave out either it or "
				 "the other TLS options");
	if ((security->concat || keyring_has(keys, USE_CONTROLLER_SECRET)) &&
	    !keyring_has(keys, USE_HOST_SECRET))
		return error_set(error, -ENOKEY, "%s needs --dhchap-secret as well",
				 security->concat ? "--concat" : "--dhchap-ctrl-secret");
	if (tls->version == TLS_1_2 && tls->group)
		return error_set(error, -EINVAL,
				 "in TLS 1.2 the target chooses the group; leave out --tls-group");
	if (security->tls && !keyring_has(keys, USE_TLS) && read_default_key_file(keys, error))
		return error->code;
	return retain_keys(options, error);
}

static bool is_pinned_out(unsigned pin, unsigned value)
{
	return pin && pin != value + 1;
}

static int as_it_is(const struct options *options, const struct key *key, const char *identity,
		    struct tls_psk *psk)
{
	*psk = (struct tls_psk){ .hash = psk_natural_hash(key), .key = *key };
	text_copy(psk->identity, sizeof(psk->identity), identity);
	return options->link.tls.cipher && options->link.tls.cipher != psk->hash ? -ENOENT : 0;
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
		.hash = options->link.tls.cipher ? options->link.tls.cipher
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

int security_candidate(const struct options *options, const char *subnqn, unsigned number,
		       struct tls_psk *psk)
{
	const struct secret *secret = keyring_find(&options->security.keys, USE_TLS, subnqn);
	const char *identity = options->security.identity;

	if (options->link.tls.version == TLS_1_2)
		return secret && number == 0 ? for_tls12(options, subnqn, secret, psk) : -ENOKEY;
	if (!secret)
		return from_key_file(options, subnqn, number, psk);
	/* nvme-cli takes a key that comes with its identity as already derived. */
	if (number == 0)
		return *identity ? as_it_is(options, &secret->key, identity, psk) : -ENOENT;
	return number <= 4 ? derived(options, subnqn, secret, number - 1, psk) : -ENOKEY;
}

bool security_has_key(const struct options *options, const char *subnqn)
{
	struct tls_psk psk;
	int rc = security_candidate(options, subnqn, 0, &psk);

	explicit_bzero(&psk, sizeof(psk));
	return rc != -ENOKEY;
}

bool security_wants_tls(const struct options *options)
{
	const struct security_options *security = &options->security;

	return security->tls || security->concat || keyring_has(&security->keys, USE_TLS) ||
	       *security->identity || is_tuned(options);
}

bool security_is_wanted(const struct options *options)
{
	return security_wants_tls(options) || options->security.keys.first;
}
