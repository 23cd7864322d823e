/* The keys and digests are those that libnvme and Linux publish with their tests. */
#include <criterion/criterion.h>

#include "auth/chap.h"
#include "auth/psk.h"
#include "util/text.h"

#define KEY_A "NVMeTLSkey-1:01:VRLbtnN9AQb2WXW3c9+wEf/DRLz0QuLdbYvEhwtdWwNf9LrZ:"
#define KEY_B \
	"NVMeTLSkey-1:02:VRLbtnN9AQb2WXW3c9+wEf/DRLz0QuLdbYvEhwtdWwP/" \
	"w0S89ELi3W2LxIcLXVsDn8kXZQ==:"
#define CHAP_KEY "DHHC-1:01:AAECAwQFBgcICQoLDA0ODxAREhMUFRYXGBkaGxwdHh+KfiaR:"
#define HOST "nqn.psk-test-host"
#define SUBSYSTEM "nqn.psk-test-subsys"

#define assert_hex(bytes, count, expected) cr_assert_str_eq(text_hex(bytes, count).string, expected)

static struct key parsed(enum key_kind kind, const char *text)
{
	char again[KEY_TEXT_SIZE];
	struct error error;
	struct key key;

	cr_assert_eq(key_parse(kind, text, &key, &error), 0, "%s", error.text);
	key_format(kind, &key, again);
	cr_assert_str_eq(again, text);
	return key;
}

static struct tls_psk derived(const char *text, unsigned version, enum derivation derivation)
{
	struct key configured = parsed(KEY_TLS, text);
	struct psk_recipe recipe = { HOST, SUBSYSTEM, version, derivation,
				     psk_natural_hash(&configured) };
	struct key retained;
	struct tls_psk psk;

	cr_assert(psk_retain(&configured, HOST, derivation, &retained));
	cr_assert(psk_derive(&retained, &recipe, &psk));
	return psk;
}

Test(psk, identities)
{
	cr_assert_str_eq(derived(KEY_A, 0, DERIVATION_RFC8446).identity,
			 "NVMe0R01 " HOST " " SUBSYSTEM);
	cr_assert_str_eq(derived(KEY_A, 1, DERIVATION_RFC8446).identity,
			 "NVMe1R01 " HOST " " SUBSYSTEM
			 " iSbjiStwJ/1TrTvDlt2fjFmzvsytOJelidNnA+X5lEU=");
	cr_assert_str_eq(derived(KEY_A, 1, DERIVATION_COMPAT).identity,
			 "NVMe1R01 " HOST " " SUBSYSTEM
			 " 66GuqV08TsAGII39teWUfwQwizjv06Jy8jOcX3NAAzM=");
	cr_assert_str_eq(derived(KEY_B, 1, DERIVATION_RFC8446).identity,
			 "NVMe1R02 " HOST " " SUBSYSTEM
			 " QhW2+Rp6RzHlNtCslyRxMnwJ11tKKhz8JCAQpQ+XUD8f9td1VeH5h53yz2wKJG1a");
	cr_assert_str_eq(derived(KEY_B, 1, DERIVATION_COMPAT).identity,
			 "NVMe1R02 " HOST " " SUBSYSTEM
			 " RsKmYJ3nAn1ApjjMloJFbAkLPivONDAX/xW327YBUsn2eGShXSjCZvBaOxscLqmz");
}

Test(psk, keys)
{
	assert_hex(derived(KEY_A, 0, DERIVATION_RFC8446).key.bytes, 32,
		   "05c6503551ad136e6ee32e6eeb3f6d500b69701d84ec71e328f65c7f51566f68");
	assert_hex(derived(KEY_A, 0, DERIVATION_COMPAT).key.bytes, 32,
		   "09fb1983ac6d6d0353e7cae4f23daddd651c367fa347c59d9cf6936f5a83eafb");
	assert_hex(derived(KEY_A, 1, DERIVATION_RFC8446).key.bytes, 32,
		   "8fc3c0badfd4c0c66fa3ca33aadd0314f85536cc9bc47338b60f3e6e563786ca");
	assert_hex(derived(KEY_A, 1, DERIVATION_COMPAT).key.bytes, 32,
		   "b9f5ab2a41ba6e72a23a12066302a2f775fa6c0942c8e0b18ca8ac07edf305e2");
}

Test(psk, concatenation)
{
	struct psk_recipe recipe = { "hostnqn",		 "subsysnqn", 1,
				     DERIVATION_RFC8446, HASH_SHA256, true };
	struct chap chap = { .hash = HASH_SHA256 };
	uint8_t challenges[2][32];
	struct tls_psk psk;

	for (uint8_t i = 0; i < 32; i++) {
		chap.session_key[i] = 0x41 + i;
		challenges[0][i] = i;
		challenges[1][i] = 0xff - i;
	}
	cr_assert(chap_generate_psk(&chap, challenges[0], challenges[1]));
	assert_hex(chap.generated.bytes, 32,
		   "1733c59fa7f48fcf37f5f26fc4ff0268ad4f78e030f4f3b0bfd1d47e7bb1447a");
	cr_assert(psk_derive(&chap.generated, &recipe, &psk));
	cr_assert_str_eq(psk.identity,
			 "NVMe1G01 hostnqn subsysnqn OldoKuTfKddMuyCznAZojkWD7P4D9/AtzDzLimtOxqI=");
	assert_hex(psk.key.bytes, 32,
		   "3c17da628474a04d2247c4cab47968c915388193f7c071bd9489cc3666cd7cc8");
}

Test(key, damage_is_named)
{
	static const char *const cases[][2] = {
		{ CHAP_KEY, "begins with NVMeTLSkey-1:" },
		{ "NVMeTLSkey-1:03:AAAA:", "from 00 to 02" },
		{ "NVMeTLSkey-1:0", "from 00 to 02" },
		{ "NVMeTLSkey-1:01::", "cut short" },
		{ "NVMeTLSkey-1:01:VRLbtnN9AQb2WXW3c9+wEf/DRLz0QuLdbYvEhwtdWwNf:", "cut short" },
		{ "NVMeTLSkey-1:01:VRLbtnN9AQb2WXW3c9+wEf/DRLz0QuLdbYvEhwtdWwNf9LrZ", "one colon" },
		{ "NVMeTLSkey-1:01:WRLbtnN9AQb2WXW3c9+wEf/DRLz0QuLdbYvEhwtdWwNf9LrZ:", "checksum" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct error error;
		struct key key;

		cr_assert_lt(key_parse(KEY_TLS, cases[i][0], &key, &error), 0);
		cr_assert_not_null(strstr(error.text, cases[i][1]), "%s", error.text);
	}
}

/* These three were computed apart from our code, from the description of the protocol. */
Test(chap, responses)
{
	struct key key = parsed(KEY_DHCHAP, CHAP_KEY);
	struct chap chap = {
		HOST, SUBSYSTEM, &key, &key, .transaction = htole16(2), .hash = HASH_SHA256
	};
	uint8_t challenge[32];
	uint8_t response[32];
	uint8_t shared[256];

	memset(challenge, 0xaa, sizeof(challenge));
	cr_assert(chap_response(&chap, false, challenge, htole32(1), response));
	assert_hex(response, 32,
		   "27a1ea047b1ae2cc316384e2cd3ff2b5b29dc2b250b6be1a8af426bd2f735b0a");
	cr_assert(chap_response(&chap, true, challenge, htole32(1), response));
	assert_hex(response, 32,
		   "597de75e5def16936f06d1b351886b30a1f1672b6ab145ae9a5ac9991902b82a");

	memset(shared, 0x55, sizeof(shared));
	shared[0] = 0;
	chap.group = DH_2048;
	cr_assert(hash_bytes(chap.hash, shared, sizeof(shared), chap.session_key));
	cr_assert(chap_response(&chap, false, challenge, htole32(1), response));
	assert_hex(response, 32,
		   "e22c8765e6fd0ef40893492241f2d6bcaa1f0941e50272dce7220cdfa3bac6f9");
}

/* Against the generator itself, the shared secret must equal our own public value. */
Test(dh, a_leading_zero_byte_is_kept)
{
	uint8_t generator[256] = { [255] = 2 };
	uint8_t ours[256] = { 1 };
	uint8_t shared[256];

	for (int tries = 0; ours[0]; tries++) {
		cr_assert_lt(tries, 20000);
		cr_assert_eq(dh_exchange(DH_2048, generator, ours, shared), 0);
		cr_assert_arr_eq(ours, shared, sizeof(ours));
	}
}
