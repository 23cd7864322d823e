#include "auth/chap.h"

#include <openssl/crypto.h>

#include "util/text.h"

enum {
	TYPE_COMMON,
	TYPE_DHCHAP
};
enum {
	ID_NEGOTIATE,
	ID_CHALLENGE,
	ID_REPLY,
	ID_SUCCESS1,
	ID_SUCCESS2,
	ID_FAILURE2 = 0xf0,
	ID_FAILURE1
};
enum {
	SCC_NONE,
	SCC_NEW_TLS_PSK = 2
};
enum {
	PROTOCOL_DHCHAP = 1
};

enum explanation {
	FAILED = 1,
	PROTOCOL_UNUSABLE,
	CONCATENATION_MISMATCH,
	HASH_UNUSABLE,
	GROUP_UNUSABLE,
	BAD_PAYLOAD,
	BAD_MESSAGE,
};

struct message {
	uint8_t type;
	uint8_t id;
	uint8_t reserved[2];
	le16 transaction;
};

struct negotiate {
	struct message message;
	uint8_t scc;
	uint8_t protocol_count;
	uint8_t protocol;
	uint8_t reserved;
	uint8_t hash_count;
	uint8_t group_count;
	uint8_t hashes[30];
	uint8_t groups[30];
};
WIRE_SIZE(negotiate, 72);

/* Challenge, Reply, Success1 and Success2 all begin so. Their values follow. */
struct exchange {
	struct message message;
	uint8_t hash_length;
	uint8_t reserved;
	union {
		uint8_t hash;  /* Challenge */
		uint8_t valid; /* Reply: it has a challenge. Success1: it has a response. */
	};
	uint8_t group;
	le16 dh_length;
	le32 sequence;
};
WIRE_SIZE(exchange, 16);

struct failure {
	struct message message;
	uint8_t reason;
	uint8_t explanation;
};
WIRE_SIZE(failure, 8);

static uint8_t scc_of(const struct chap *chap)
{
	return chap->concatenates ? SCC_NEW_TLS_PSK : SCC_NONE;
}

static void put(struct chap *chap, const void *bytes, size_t count)
{
	memcpy(chap->out + chap->out_size, bytes, count);
	chap->out_size += count;
}

static int give_up(struct chap *chap, enum explanation explanation, const char *cause,
		   struct error *error)
{
	struct failure failure = { { TYPE_COMMON, ID_FAILURE2, .transaction = chap->transaction },
				   1,
				   explanation };

	chap->out_size = 0;
	put(chap, &failure, sizeof(failure));
	return error_set(error, -EKEYREJECTED, "%s", cause);
}

bool chap_transform(const struct key *secret, const char *nqn, struct key *key)
{
	struct iovec parts[] = { TEXT_PART(nqn), TEXT_PART(FABRICS_LABEL) };

	*key = *secret;
	if (!secret->transform)
		return true;
	key->length = hash_size(secret->transform);
	return hmac_parts(secret->transform, PART(secret->bytes, secret->length), parts,
			  ARRAY_SIZE(parts), key->bytes);
}

bool chap_response(const struct chap *chap, bool of_controller, const uint8_t *challenge,
		   le32 sequence, uint8_t *response)
{
	const char *prover = of_controller ? chap->subnqn : chap->hostnqn;
	const char *verifier = of_controller ? chap->hostnqn : chap->subnqn;
	const char *role = of_controller ? "Controller" : "HostHost";
	size_t size = hash_size(chap->hash);
	uint8_t augmented[MAX_HASH_SIZE];
	uint8_t scc = scc_of(chap);
	struct iovec parts[] = {
		PART(chap->group ? augmented : challenge, size),
		PART(&sequence, sizeof(sequence)),
		PART(&chap->transaction, sizeof(chap->transaction)),
		PART(&scc, sizeof(scc)),
		TEXT_PART(role),
		PART(prover, strlen(prover) + 1),
		TEXT_PART(verifier),
	};
	struct key key;
	bool done = chap_transform(of_controller ? chap->controller_secret : chap->host_secret,
				   prover, &key) &&
		    (!chap->group || hmac_parts(chap->hash, PART(chap->session_key, size),
						&PART(challenge, size), 1, augmented)) &&
		    hmac_parts(chap->hash, PART(key.bytes, key.length), parts, ARRAY_SIZE(parts),
			       response);

	explicit_bzero(&key, sizeof(key));
	return done;
}

bool chap_generate_psk(struct chap *chap, const uint8_t *first_challenge,
		       const uint8_t *second_challenge)
{
	size_t size = hash_size(chap->hash);
	struct iovec parts[] = { PART(first_challenge, size), PART(second_challenge, size) };

	chap->generated.length = size;
	return hmac_parts(chap->hash, PART(chap->session_key, size), parts, ARRAY_SIZE(parts),
			  chap->generated.bytes);
}

/* A key for TLS needs a real group, and a hash that some cipher suite has. */
static enum hash_id last_hash(const struct chap *chap)
{
	return chap->concatenates ? HASH_SHA384 : HASH_SHA512;
}

static enum dh_group first_group(const struct chap *chap)
{
	return chap->concatenates ? DH_2048 : DH_NONE;
}

int chap_negotiate(struct chap *chap, struct error *error)
{
	struct negotiate offer = { { TYPE_COMMON, ID_NEGOTIATE },
				   .scc = scc_of(chap),
				   .protocol_count = 1,
				   .protocol = PROTOCOL_DHCHAP };

	if (!chap->random(&chap->transaction, sizeof(chap->transaction)))
		return error_set(error, -EIO, "OpenSSL has no random numbers");
	offer.message.transaction = chap->transaction;
	for (unsigned hash = HASH_SHA256; hash <= last_hash(chap); hash++)
		offer.hashes[offer.hash_count++] = (uint8_t)hash;
	for (unsigned group = first_group(chap); group <= DH_8192; group++)
		offer.groups[offer.group_count++] = (uint8_t)group;
	put(chap, &offer, sizeof(offer));
	return 0;
}

static int explain_failure(uint8_t explanation, struct error *error)
{
	static const char *const causes[] = {
		[FAILED] = "the target rejects our secret; check --dhchap-secret and the host NQN "
			   "that it is for",
		[PROTOCOL_UNUSABLE] = "the target does not use DH-HMAC-CHAP",
		[CONCATENATION_MISMATCH] = "the target disagrees about secure channel "
					   "concatenation; add or leave out --concat",
		[HASH_UNUSABLE] = "the target can use none of our hashes; for --concat it needs "
				  "SHA-256 or SHA-384",
		[GROUP_UNUSABLE] = "the target can use none of our DH groups; for --concat it "
				   "needs one that is not null",
		[BAD_PAYLOAD] =
			"the target finds our authentication message malformed; see its log",
		[BAD_MESSAGE] =
			"the target finds our authentication message out of order; see its log",
	};

	if (!explanation || explanation >= ARRAY_SIZE(causes))
		return error_set(error, -EKEYREJECTED,
				 "the target ended the authentication with code %u; see its log",
				 explanation);
	return error_set(error, -EKEYREJECTED, "%s", causes[explanation]);
}

static int receive(struct chap *chap, const uint8_t *in, uint8_t id, struct exchange *head,
		   struct error *error)
{
	memcpy(head, in, sizeof(*head));
	chap->out_size = 0;
	if (head->message.type == TYPE_COMMON && head->message.id == ID_FAILURE1)
		return explain_failure(in[offsetof(struct failure, explanation)], error);
	if (head->message.type != TYPE_DHCHAP || head->message.id != id)
		return give_up(chap, BAD_MESSAGE,
			       "the target's authentication message is out of order", error);
	if (head->message.transaction != chap->transaction)
		return give_up(chap, BAD_PAYLOAD,
			       "the target's authentication message is of another transaction",
			       error);
	return 0;
}

static int agree_on_session_key(struct chap *chap, const uint8_t *theirs, uint8_t *ours)
{
	uint8_t shared[MAX_DH_SIZE];
	int rc = chap->group ? dh_exchange(chap->group, theirs, ours, shared) : 0;

	if (!rc && chap->group &&
	    !hash_bytes(chap->hash, shared, dh_size(chap->group), chap->session_key))
		rc = -ENOMEM;
	explicit_bzero(shared, sizeof(shared));
	return rc;
}

/* Concatenation needs our challenge even where the controller is not asked to answer it. */
static bool compose_reply(struct chap *chap, const struct exchange *asked, const uint8_t *challenge,
			  const uint8_t *public_value)
{
	size_t size = hash_size(chap->hash);
	uint8_t response[MAX_HASH_SIZE];
	uint8_t ours[MAX_HASH_SIZE] = { 0 };
	struct exchange reply = {
		{ TYPE_DHCHAP, ID_REPLY, .transaction = chap->transaction },
		.hash_length = (uint8_t)size,
		.valid = chap->controller_secret || chap->concatenates,
		.dh_length = asked->dh_length,
	};

	if (reply.valid && !chap->random(ours, size))
		return false;
	while (chap->controller_secret && !reply.sequence) {
		if (!chap->random(&reply.sequence, sizeof(reply.sequence)))
			return false;
	}
	if (!chap_response(chap, false, challenge, asked->sequence, response) ||
	    (chap->controller_secret &&
	     !chap_response(chap, true, ours, reply.sequence, chap->expected)) ||
	    (chap->concatenates && !chap_generate_psk(chap, challenge, ours)))
		return false;
	put(chap, &reply, sizeof(reply));
	put(chap, response, size);
	put(chap, ours, size);
	put(chap, public_value, dh_size(chap->group));
	return true;
}

int chap_answer_challenge(struct chap *chap, const uint8_t *in, struct error *error)
{
	const uint8_t *challenge = in + sizeof(struct exchange);
	uint8_t public_value[MAX_DH_SIZE];
	struct exchange head;
	int rc = receive(chap, in, ID_CHALLENGE, &head, error);

	if (rc)
		return rc;
	if (head.hash < HASH_SHA256 || head.hash > last_hash(chap) ||
	    head.hash_length != hash_size(head.hash))
		return give_up(chap, HASH_UNUSABLE, "the target chose a hash that we did not offer",
			       error);
	if (head.group < first_group(chap) || head.group > DH_8192)
		return give_up(chap, GROUP_UNUSABLE,
			       "the target chose a DH group that we did not offer; for --concat it "
			       "needs one that is not null",
			       error);
	chap->hash = head.hash;
	chap->group = head.group;
	rc = le16toh(head.dh_length) == dh_size(chap->group)
		     ? agree_on_session_key(chap, challenge + head.hash_length, public_value)
		     : -EINVAL;
	if (rc == -EINVAL)
		return give_up(
			chap, BAD_PAYLOAD,
			"the target's DH value is invalid, so the exchange would not be secret",
			error);
	if (rc || !compose_reply(chap, &head, challenge, public_value))
		return give_up(chap, FAILED, "OpenSSL cannot compute the authentication", error);
	return 0;
}

int chap_check_success(struct chap *chap, const uint8_t *in, struct error *error)
{
	struct exchange success = { .message = { TYPE_DHCHAP, ID_SUCCESS2,
						 .transaction = chap->transaction } };
	size_t size = hash_size(chap->hash);
	struct exchange head;
	int rc = receive(chap, in, ID_SUCCESS1, &head, error);

	if (rc || !chap->controller_secret)
		return rc;
	if (!(head.valid & 1))
		return give_up(chap, FAILED,
			       "the controller skipped its half of the mutual authentication; give "
			       "it its secret",
			       error);
	if (head.hash_length != size || CRYPTO_memcmp(in + sizeof(head), chap->expected, size) != 0)
		return give_up(chap, FAILED,
			       "the controller failed to prove that it has its secret; check "
			       "--dhchap-ctrl-secret",
			       error);
	put(chap, &success, sizeof(success));
	return 0;
}
