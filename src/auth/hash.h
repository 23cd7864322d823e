/* The hashes that NVMe names by number, and the keyed functions built on them. */
#pragma once

#include <sys/uio.h>

#include "util/base.h"

enum hash_id {
	HASH_NONE,
	HASH_SHA256,
	HASH_SHA384,
	HASH_SHA512
};

#define MAX_HASH_SIZE 64
#define FABRICS_LABEL "NVMe-over-Fabrics"

static inline size_t hash_size(enum hash_id hash)
{
	return 16 * ((size_t)hash + 1);
}

#define PART(bytes, count) ((struct iovec){ (void *)(bytes), (count) })
#define TEXT_PART(text) PART(text, strlen(text))

/* These fail only if OpenSSL does. @out takes hash_size() bytes. */
bool hash_bytes(enum hash_id hash, const void *bytes, size_t count, uint8_t *out);
bool hmac_parts(enum hash_id hash, struct iovec key, const struct iovec *parts, size_t count,
		uint8_t *out);

/* HKDF with a salt of zeros. */
bool hkdf(enum hash_id hash, struct iovec key, struct iovec info, struct iovec out);
