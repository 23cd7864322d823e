#include "auth/hash.h"

#include <openssl/core_names.h>
#include <openssl/evp.h>
#include <openssl/kdf.h>

static char *name_of(enum hash_id hash)
{
	return hash == HASH_SHA256 ? "SHA256" : hash == HASH_SHA384 ? "SHA384" : "SHA512";
}

bool hash_bytes(enum hash_id hash, const void *bytes, size_t count, uint8_t *out)
{
	return EVP_Q_digest(NULL, name_of(hash), NULL, bytes, count, out, NULL);
}

bool hmac_parts(enum hash_id hash, struct iovec key, const struct iovec *parts, size_t count,
		uint8_t *out)
{
	OSSL_PARAM parameters[] = { OSSL_PARAM_construct_utf8_string(OSSL_MAC_PARAM_DIGEST,
								     name_of(hash), 0),
				    OSSL_PARAM_construct_end() };
	EVP_MAC *mac = EVP_MAC_fetch(NULL, "HMAC", NULL);
	EVP_MAC_CTX *context = mac ? EVP_MAC_CTX_new(mac) : NULL;
	bool done = context && EVP_MAC_init(context, key.iov_base, key.iov_len, parameters);

	for (size_t i = 0; i < count && done; i++)
		done = EVP_MAC_update(context, parts[i].iov_base, parts[i].iov_len);
	done = done && EVP_MAC_final(context, out, NULL, hash_size(hash));
	EVP_MAC_CTX_free(context);
	EVP_MAC_free(mac);
	return done;
}

bool hkdf(enum hash_id hash, struct iovec key, struct iovec info, struct iovec out)
{
	OSSL_PARAM parameters[] = {
		OSSL_PARAM_construct_utf8_string(OSSL_KDF_PARAM_DIGEST, name_of(hash), 0),
		OSSL_PARAM_construct_octet_string(OSSL_KDF_PARAM_KEY, key.iov_base, key.iov_len),
		OSSL_PARAM_construct_octet_string(OSSL_KDF_PARAM_INFO, info.iov_base, info.iov_len),
		OSSL_PARAM_construct_end(),
	};
	EVP_KDF *kdf = EVP_KDF_fetch(NULL, "HKDF", NULL);
	EVP_KDF_CTX *context = kdf ? EVP_KDF_CTX_new(kdf) : NULL;
	bool done = context && EVP_KDF_derive(context, out.iov_base, out.iov_len, parameters) > 0;

	EVP_KDF_CTX_free(context);
	EVP_KDF_free(kdf);
	return done;
}
