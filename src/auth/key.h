/* Keys in their interchange formats: NVMeTLSkey-1:hh:BASE64: and DHHC-1:hh:BASE64: */
#pragma once

#include "auth/hash.h"
#include "util/error.h"

#define TLS_KEY_PREFIX "NVMeTLSkey-1:"
#define DHCHAP_KEY_PREFIX "DHHC-1:"
#define KEY_TEXT_SIZE 128

enum key_kind {
	KEY_TLS,
	KEY_DHCHAP
};

struct key {
	enum hash_id transform; /* how it is bound to an NQN before use */
	size_t length;
	uint8_t bytes[MAX_HASH_SIZE];
};

/* The error never quotes the text. */
int key_parse(enum key_kind kind, const char *text, struct key *key, struct error *error);
void key_format(enum key_kind kind, const struct key *key, char text[KEY_TEXT_SIZE]);
uint32_t key_checksum(const struct key *key);

/* For what must not be repeated in a message, even where no key was expected. */
bool looks_like_key(const char *text);
