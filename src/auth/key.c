#include "auth/key.h"

#include <endian.h>
#include <isa-l/crc.h>
#include <openssl/evp.h>
#include <stdio.h>

#define CHECKSUM_SIZE 4
#define MAX_ENCODED 92 /* of 64 bytes and their checksum */

static const char *prefix_of(enum key_kind kind)
{
	return kind == KEY_TLS ? TLS_KEY_PREFIX : DHCHAP_KEY_PREFIX;
}

bool looks_like_key(const char *text)
{
	return strstr(text, TLS_KEY_PREFIX) || strstr(text, DHCHAP_KEY_PREFIX);
}

uint32_t key_checksum(const struct key *key)
{
	return crc32_gzip_refl(0, key->bytes, key->length);
}

void key_format(enum key_kind kind, const struct key *key, char text[KEY_TEXT_SIZE])
{
	uint8_t plain[MAX_HASH_SIZE + CHECKSUM_SIZE];
	uint32_t checksum = htole32(key_checksum(key));

	memcpy(plain, key->bytes, key->length);
	memcpy(plain + key->length, &checksum, CHECKSUM_SIZE);
	text += sprintf(text, "%s%02u:", prefix_of(kind), key->transform);
	text += EVP_EncodeBlock((uint8_t *)text, plain, (int)key->length + CHECKSUM_SIZE);
	strcpy(text, ":");
	explicit_bzero(plain, sizeof(plain));
}

static int decode(enum key_kind kind, const char *encoded, size_t length, struct key *key,
		  struct error *error)
{
	uint8_t plain[MAX_ENCODED / 4 * 3];
	int count = length && length <= MAX_ENCODED
			    ? EVP_DecodeBlock(plain, (const uint8_t *)encoded, (int)length)
			    : -1;
	uint32_t checksum;
	int rc = 0;

	if (count > CHECKSUM_SIZE)
		count -=
			CHECKSUM_SIZE + (encoded[length - 1] == '=') + (encoded[length - 2] == '=');
	if (count == 32 || count == 48 || (count == 64 && kind == KEY_DHCHAP)) {
		key->length = (size_t)count;
		memcpy(key->bytes, plain, key->length);
		memcpy(&checksum, plain + count, CHECKSUM_SIZE);
		if (le32toh(checksum) != key_checksum(key))
			rc = error_set(error, -EBADMSG, "has a wrong checksum; copy it again");
	} else {
		rc = error_set(error, -EINVAL, "is damaged or cut short; copy it again");
	}
	explicit_bzero(plain, sizeof(plain));
	return rc;
}

int key_parse(enum key_kind kind, const char *text, struct key *key, struct error *error)
{
	const char *prefix = prefix_of(kind);
	char last_hash = kind == KEY_TLS ? '2' : '3';
	size_t length;

	if (strncmp(text, prefix, strlen(prefix)) != 0)
		return error_set(error, -EINVAL, "must be a key that begins with %s, or @FILE",
				 prefix);
	text += strlen(prefix);
	if (text[0] != '0' || text[1] < '0' || text[1] > last_hash || text[2] != ':')
		return error_set(error, -EINVAL, "must name a hash from 00 to 0%c", last_hash);
	key->transform = text[1] - '0';
	text += 3;
	length = strcspn(text, ":");
	if (strcmp(text + length, ":") != 0)
		return error_set(error, -EINVAL, "must end with one colon; copy it again");
	return decode(kind, text, length, key, error);
}
