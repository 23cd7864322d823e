/* The host's side of one DH-HMAC-CHAP transaction: messages in, messages out, and no I/O. */
#pragma once

#include "auth/dh.h"
#include "auth/key.h"
#include "nvme/wire.h"

#define CHAP_MESSAGE_SIZE 4096

struct chap {
	/* Set by the caller, with the rest zeroed. */
	const char *hostnqn;
	const char *subnqn;
	const struct key *host_secret;
	const struct key *controller_secret; /* NULL unless the controller must prove itself */
	bool concatenates;		     /* generate a key for TLS */
	bool (*random)(void *bytes, size_t count);

	le16 transaction;
	enum hash_id hash;
	enum dh_group group;
	uint8_t session_key[MAX_HASH_SIZE];
	uint8_t expected[MAX_HASH_SIZE]; /* the controller's response */
	struct key generated;

	/* What to send after each step, even one that failed. 0 bytes for nothing. */
	size_t out_size;
	uint8_t out[16 + 2 * MAX_HASH_SIZE + MAX_DH_SIZE];
};

/* The three steps. @in is CHAP_MESSAGE_SIZE bytes. The second can take long. */
int chap_negotiate(struct chap *chap, struct error *error);
int chap_answer_challenge(struct chap *chap, const uint8_t *in, struct error *error);
int chap_check_success(struct chap *chap, const uint8_t *in, struct error *error);

/* The computations, apart for the sake of their test vectors. */
bool chap_transform(const struct key *secret, const char *nqn, struct key *key);
bool chap_response(const struct chap *chap, bool of_controller, const uint8_t *challenge,
		   le32 sequence, uint8_t *response);
bool chap_generate_psk(struct chap *chap, const uint8_t *first_challenge,
		       const uint8_t *second_challenge);
