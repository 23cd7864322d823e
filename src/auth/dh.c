#include "auth/dh.h"

#include <openssl/core_names.h>
#include <openssl/dh.h>
#include <openssl/evp.h>
#include <stdio.h>

size_t dh_size(enum dh_group group)
{
	static const size_t sizes[] = { 0, 256, 384, 512, 768, 1024 };

	return sizes[group];
}

static EVP_PKEY *generate(enum dh_group group)
{
	EVP_PKEY_CTX *context = EVP_PKEY_CTX_new_from_name(NULL, "DH", NULL);
	EVP_PKEY *pair = NULL;
	char name[32];

	sprintf(name, "ffdhe%zu", 8 * dh_size(group));
	if (context && EVP_PKEY_keygen_init(context) > 0 &&
	    EVP_PKEY_CTX_set_group_name(context, name) > 0)
		EVP_PKEY_generate(context, &pair);
	EVP_PKEY_CTX_free(context);
	return pair;
}

/* These groups' primes are safe, so it is enough that the value lies between 1 and p - 1. */
static bool import_peer(EVP_PKEY *peer, const EVP_PKEY *pair, const uint8_t *value, size_t size)
{
	EVP_PKEY_CTX *context;
	bool sound;

	if (EVP_PKEY_copy_parameters(peer, pair) <= 0 ||
	    EVP_PKEY_set1_encoded_public_key(peer, value, size) <= 0)
		return false;
	context = EVP_PKEY_CTX_new_from_pkey(NULL, peer, NULL);
	sound = context && EVP_PKEY_public_check_quick(context) > 0;
	EVP_PKEY_CTX_free(context);
	return sound;
}

static bool derive(EVP_PKEY *pair, EVP_PKEY *peer, uint8_t *shared, size_t size)
{
	EVP_PKEY_CTX *context = EVP_PKEY_CTX_new_from_pkey(NULL, pair, NULL);
	size_t length = size;
	bool done = context && EVP_PKEY_derive_init(context) > 0 &&
		    EVP_PKEY_CTX_set_dh_pad(context, 1) > 0 &&
		    EVP_PKEY_derive_set_peer_ex(context, peer, 0) > 0 &&
		    EVP_PKEY_derive(context, shared, &length) > 0;

	EVP_PKEY_CTX_free(context);
	return done && length == size;
}

static bool export_public(const EVP_PKEY *pair, uint8_t *value, size_t size)
{
	BIGNUM *number = NULL;
	bool done = EVP_PKEY_get_bn_param(pair, OSSL_PKEY_PARAM_PUB_KEY, &number) &&
		    BN_bn2binpad(number, value, (int)size) > 0;

	BN_free(number);
	return done;
}

int dh_exchange(enum dh_group group, const uint8_t *theirs, uint8_t *ours, uint8_t *shared)
{
	size_t size = dh_size(group);
	EVP_PKEY *pair = generate(group);
	EVP_PKEY *peer = EVP_PKEY_new();
	int rc = -ENOMEM;

	if (pair && peer && !import_peer(peer, pair, theirs, size))
		rc = -EINVAL;
	else if (pair && peer && derive(pair, peer, shared, size) &&
		 export_public(pair, ours, size))
		rc = 0;
	EVP_PKEY_free(peer);
	EVP_PKEY_free(pair);
	return rc;
}
