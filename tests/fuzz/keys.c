/* Reads the input as a key file of each kind. */
#include "auth/keyring.h"
#include "tests/fuzz/fuzz.h"

static void read_as(enum secret_use use, const char *prefix, const uint8_t *data, size_t size)
{
	struct keyring keyring = { 0 };
	char *text = calloc(1, strlen(prefix) + size + 1);
	struct error error;

	memcpy(stpcpy(text, prefix), data, size);
	if (keyring_add_text(&keyring, use, "", "file", text, &error))
		REQUIRE(is_harmless(error.text));
	for (const struct secret *secret = keyring.first; secret; secret = secret->next)
		REQUIRE(secret->key.length >= 32 && secret->key.length <= 64 &&
			secret->key.transform <= HASH_SHA512);
	keyring_clear(&keyring);
	free(text);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	read_as(USE_TLS, "", data, size);
	read_as(USE_TLS, "NVMe0R01 a b " TLS_KEY_PREFIX "01:", data, size);
	read_as(USE_HOST_SECRET, DHCHAP_KEY_PREFIX, data, size);
	return 0;
}
