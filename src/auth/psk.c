#include "auth/psk.h"

#include <openssl/evp.h>
#include <stdio.h>

#include "util/text.h"

static bool expand_label(enum hash_id hash, const struct key *input, enum derivation derivation,
			 const char *label, const char *context, struct key *output)
{
	char info[32 + MAX_PSK_IDENTITY];
	char size = (char)output->length;
	int length;

	if (derivation == DERIVATION_COMPAT)
		length = sprintf(info, "%c%ctls13 %s%s", size, 0, label, context);
	else if (strlen(context) <= UINT8_MAX)
		length = sprintf(info, "%c%c%ctls13 %s%c%s", 0, size,
				 (int)(strlen("tls13 ") + strlen(label)), label,
				 (int)strlen(context), context);
	else
		return false;
	return hkdf(hash, PART(input->bytes, input->length), PART(info, (size_t)length),
		    PART(output->bytes, output->length));
}

bool psk_retain(const struct key *configured, const char *hostnqn, enum derivation derivation,
		struct key *retained)
{
	*retained = *configured;
	return !configured->transform || expand_label(configured->transform, configured, derivation,
						      "HostNQN", hostnqn, retained);
}

/* "01 BASE64": what a version 1 key is derived from. Its identity ends with the second word. */
static bool make_digest(const struct key *retained, const struct psk_recipe *recipe, char *text)
{
	struct iovec parts[] = { TEXT_PART(recipe->hostnqn), TEXT_PART(" "),
				 TEXT_PART(recipe->subnqn), TEXT_PART(" " FABRICS_LABEL) };
	uint8_t digest[MAX_HASH_SIZE];

	if (!hmac_parts(recipe->hash, PART(retained->bytes, retained->length), parts,
			ARRAY_SIZE(parts), digest))
		return false;
	text += sprintf(text, "%02u ", recipe->hash);
	EVP_EncodeBlock((uint8_t *)text, digest, (int)hash_size(recipe->hash));
	return true;
}

bool psk_derive(const struct key *retained, const struct psk_recipe *recipe, struct tls_psk *psk)
{
	char digest[96] = "";

	if (recipe->version && !make_digest(retained, recipe, digest))
		return false;
	*psk = (struct tls_psk){ .hash = recipe->hash, .key.length = hash_size(recipe->hash) };
	if (recipe->identity)
		text_copy(psk->identity, sizeof(psk->identity), recipe->identity);
	else
		snprintf(psk->identity, sizeof(psk->identity), "NVMe%u%c%02u %s %s%s",
			 recipe->version, recipe->generated ? 'G' : 'R', recipe->hash,
			 recipe->hostnqn, recipe->subnqn, digest + 2);
	return expand_label(recipe->hash, retained, recipe->derivation, "nvme-tls-psk",
			    recipe->version ? digest : psk->identity, &psk->key);
}
