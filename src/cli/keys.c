/* The commands that make and check keys and NQNs, with nvme-cli's options and output. */
#include <openssl/crypto.h>
#include <openssl/rand.h>
#include <stdio.h>
#include <stdlib.h>
#include <uuid.h>

#include "auth/chap.h"
#include "cli/arguments.h"
#include "options/identity.h"
#include "report/log.h"

struct key_arguments {
	struct arguments common;
	struct key key;
	unsigned hmac;
	unsigned key_length;
	unsigned identity_version;
	bool compat;
};

#define KEY_ARGUMENT(field) offsetof(struct key_arguments, field)

static int parse_hex_secret(const char *value, void *field, struct error *error)
{
	struct key *key = field;

	if (!OPENSSL_hexstr2buf_ex(key->bytes, sizeof(key->bytes), &key->length, value, '\0') ||
	    !key->length)
		return error_set(error, -EINVAL, "must be 32, 48 or 64 bytes in hexadecimal");
	return 0;
}

static int parse_small(const char *value, void *field, struct error *error)
{
	return parse_bounded(value, 0, MAX_HASH_SIZE, field, error);
}

static int refuse(const char *message)
{
	log_line(LOG_ERR, "%s", message);
	return EXIT_USAGE;
}

/* Random, unless --secret gave it. */
static int fill_key(struct key *key, size_t length)
{
	if (key->length && key->length != length) {
		log_line(LOG_ERR, "--secret must be %zu bytes for this key", length);
		return EXIT_USAGE;
	}
	if (!key->length && RAND_priv_bytes(key->bytes, (int)length) <= 0) {
		log_line(LOG_ERR, "OpenSSL has no random numbers");
		return EXIT_FAILURE;
	}
	key->length = length;
	return 0;
}

static int print_key(enum key_kind kind, const struct key *key)
{
	char text[KEY_TEXT_SIZE];

	key_format(kind, key, text);
	puts(text);
	return 0;
}

static int fill_in_hostnqn(struct arguments *arguments)
{
	struct error error;
	struct text origin;

	return identity_fill_in(&arguments->host, &origin, &error) ? fail(&error) : 0;
}

static int gen_hostnqn(struct arguments *arguments)
{
	char text[UUID_STR_LEN];

	uuid_generate_random(arguments->host.hostid);
	uuid_unparse_lower(arguments->host.hostid, text);
	printf(UUID_NQN_PREFIX "%s\n", text);
	return 0;
}

static int gen_tls_key(struct arguments *arguments)
{
	struct key_arguments *own = container_of(arguments, struct key_arguments, common);
	struct key *key = &own->key;
	int status;

	key->transform = own->hmac ? own->hmac : HASH_SHA256;
	if (key->transform > HASH_SHA384)
		return refuse("--hmac must be 1 or 2");
	status = fill_key(key, hash_size(key->transform));
	return status ? status : print_key(KEY_TLS, key);
}

static int gen_dhchap_key(struct arguments *arguments)
{
	struct key_arguments *own = container_of(arguments, struct key_arguments, common);
	size_t length = own->key_length ? own->key_length : hash_size(MAX(own->hmac, HASH_SHA256));
	struct key transformed;
	int status;

	if (own->hmac > HASH_SHA512)
		return refuse("--hmac must be from 0 to 3");
	if (length < 32 || length % 16 || (own->hmac && length != hash_size(own->hmac)))
		return refuse(
			"--key-length must be 32, 48 or 64, and that of --hmac if there is one");
	own->key.transform = own->hmac;
	status = fill_key(&own->key, length);
	if (!status && own->hmac)
		status = fill_in_hostnqn(arguments);
	if (status)
		return status;
	if (!chap_transform(&own->key, arguments->host.hostnqn, &transformed))
		return EXIT_FAILURE;
	return print_key(KEY_DHCHAP, &transformed);
}

static int print_identity(struct arguments *arguments, const struct key *key)
{
	const struct key_arguments *own = container_of(arguments, struct key_arguments, common);
	struct psk_recipe recipe = {
		.hostnqn = arguments->host.hostnqn,
		.subnqn = arguments->parts.nqn,
		.version = own->identity_version,
		.derivation = own->compat ? DERIVATION_COMPAT : DERIVATION_RFC8446,
		.hash = psk_natural_hash(key),
	};
	struct key retained;
	struct tls_psk psk;
	int status = recipe.version > 1 ? refuse("--identity must be 0 or 1")
					: fill_in_hostnqn(arguments);

	if (status)
		return status;
	if (strlen(recipe.subnqn) > NQN_MAX_LENGTH ||
	    !psk_retain(key, recipe.hostnqn, recipe.derivation, &retained) ||
	    !psk_derive(&retained, &recipe, &psk))
		return refuse("the NQNs are too long for this identity");
	puts(psk.identity);
	return 0;
}

static int check_key(struct arguments *arguments)
{
	const struct secret *secret = arguments->host.security.keys.first;

	if (!secret)
		return refuse("give the key to check; see --help");
	if (arguments->parts.nqn)
		return print_identity(arguments, &secret->key);
	printf("Key is valid (HMAC %u, length %zu", secret->key.transform, secret->key.length);
	if (secret->use != USE_TLS)
		printf(", CRC %08x", key_checksum(&secret->key));
	puts(")");
	return 0;
}

/* clang-format off */
static const struct option_spec gen_tls_options[] = {
	{ "hmac", 'm', "N", "1 for SHA-256, 2 for SHA-384 (1)",
	  parse_small, KEY_ARGUMENT(hmac) },
	{ "secret", 's', SECRET, "in hexadecimal; random without it",
	  parse_hex_secret, KEY_ARGUMENT(key) },
	{ 0 },
};

static const struct option_spec gen_dhchap_options[] = {
	{ "hmac", 'm', "N", "0 for none; 1, 2, 3 for SHA-256, 384, 512",
	  parse_small, KEY_ARGUMENT(hmac) },
	{ "key-length", 'l', "N", "32, 48 or 64 bytes", parse_small, KEY_ARGUMENT(key_length) },
	{ "nqn", 'n', "NQN", "whose key it is; ours without it",
	  parse_hostnqn, ARGUMENT(host.hostnqn) },
	{ "secret", 's', SECRET, "in hexadecimal; random without it",
	  parse_hex_secret, KEY_ARGUMENT(key) },
	{ 0 },
};

static const struct option_spec check_tls_options[] = {
	{ "keydata", 'd', SECRET, "the key, or @FILE",
	  parse_tls_key, ARGUMENT(host.security.keys) },
	{ "subsysnqn", 'c', "NQN", "print its identity for this subsystem",
	  parse_string, ARGUMENT(parts.nqn) },
	{ "hostnqn", 'n', "NQN", "and this host; ours without it",
	  parse_hostnqn, ARGUMENT(host.hostnqn) },
	{ "identity", 'I', "N", "the identity's version, 0 or 1 (0)",
	  parse_small, KEY_ARGUMENT(identity_version) },
	{ "compat", 'C', NULL, "derive as nvme-cli up to 2.15 does",
	  parse_switch, KEY_ARGUMENT(compat) },
	{ 0 },
};

static const struct option_spec check_dhchap_options[] = {
	{ "key", 'k', SECRET, "the key, or @FILE",
	  parse_host_secret, ARGUMENT(host.security.keys) },
	{ 0 },
};
/* clang-format on */

const struct cli_command gen_hostnqn_command = {
	.name = "gen-hostnqn",
	.operands = "",
	.summary = "Make a random host NQN",
	.example = "> hostnqn",
	.run = gen_hostnqn,
};

const struct cli_command gen_tls_key_command = {
	.name = "gen-tls-key",
	.operands = "",
	.summary = "Make a key for TLS",
	.example = "> tls.key",
	.options = gen_tls_options,
	.arguments_size = sizeof(struct key_arguments),
	.run = gen_tls_key,
};

const struct cli_command check_tls_key_command = {
	.name = "check-tls-key",
	.operands = "",
	.summary = "Check a key for TLS, or print its identity",
	.example = "--keydata @tls.key",
	.options = check_tls_options,
	.arguments_size = sizeof(struct key_arguments),
	.run = check_key,
};

const struct cli_command gen_dhchap_key_command = {
	.name = "gen-dhchap-key",
	.operands = "",
	.summary = "Make a secret for DH-HMAC-CHAP",
	.example = "> host.key",
	.options = gen_dhchap_options,
	.arguments_size = sizeof(struct key_arguments),
	.run = gen_dhchap_key,
};

const struct cli_command check_dhchap_key_command = {
	.name = "check-dhchap-key",
	.operands = "",
	.summary = "Check a secret for DH-HMAC-CHAP",
	.example = "--key @host.key",
	.options = check_dhchap_options,
	.arguments_size = sizeof(struct key_arguments),
	.run = check_key,
};
