#include "options/security.h"

#include <stdio.h>

#include "options/identity.h"
#include "util/text_file.h"

#define KEY_FILE "tls-keys"

static int read_default_key_file(struct keyring *keys, struct error *error)
{
	char directory[PATH_MAX];
	char value[PATH_MAX + 16] = "@";

	if (user_config_directory(directory))
		sprintf(value, "@%s/" KEY_FILE, directory);
	if (!text_file_exists(value + 1))
		strcpy(value, "@" SYSTEM_CONFIG_DIRECTORY "/" KEY_FILE);
	if (!text_file_exists(value + 1))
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
	const struct tls_options *tls = &options->connection.tls;

	return tls->version || tls->cipher || tls->group || tls->requires_dhe ||
	       options->security.identity_version || options->security.derivation;
}

int security_prepare(struct options *options, struct error *error)
{
	struct security_options *security = &options->security;
	const struct tls_options *tls = &options->connection.tls;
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
