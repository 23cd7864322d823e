/* The input is a byte of settings, 16 bytes of Success1, and then a Challenge. */
#include "auth/chap.h"
#include "loop/world.h"
#include "tests/fuzz/fuzz.h"

#define SUCCESS_SIZE 16

static int take(struct chap *chap, int (*step)(struct chap *, const uint8_t *, struct error *),
		const uint8_t *data, size_t size)
{
	uint8_t *message = calloc(1, CHAP_MESSAGE_SIZE);
	struct error error;
	int rc;

	memcpy(message, data, MIN(size, CHAP_MESSAGE_SIZE));
	rc = step(chap, message, &error);
	REQUIRE(chap->out_size <= sizeof(chap->out) && (!rc || is_harmless(error.text)));
	free(message);
	return rc;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	static const struct key key = { .length = 32 };
	struct chap chap = { "nqn.host", "nqn.subsystem", &key, .random = real_world.random };

	if (size < 1 + SUCCESS_SIZE)
		return 0;
	chap.controller_secret = data[0] & 1 ? &key : NULL;
	chap.concatenates = data[0] & 2;
	if (take(&chap, chap_answer_challenge, data + 1 + SUCCESS_SIZE, size - 1 - SUCCESS_SIZE))
		return 0;
	/* Whoever lacks the secret cannot pass for the controller. */
	REQUIRE(take(&chap, chap_check_success, data + 1, size - 1) || !chap.controller_secret);
	return 0;
}
