#include "auth/keyring.h"

#include <stdlib.h>
#include <sys/stat.h>

#include "util/text.h"
#include "util/text_file.h"

static int add_key(struct keyring *keyring, enum secret_use use, const char *subnqn,
		   const char *identity, const char *text, struct error *error)
{
	struct secret *secret = calloc(1, sizeof(*secret));
	int rc;

	if (!secret)
		return error_no_memory(error);
	rc = key_parse(use == USE_TLS ? KEY_TLS : KEY_DHCHAP, text, &secret->key, error);
	if (!rc && !text_copy(secret->identity, sizeof(secret->identity), identity))
		rc = error_set(error, -EINVAL, "has too long an identity");
	if (rc) {
		explicit_bzero(secret, sizeof(*secret));
		free(secret);
		return rc;
	}
	text_copy(secret->subnqn, sizeof(secret->subnqn), subnqn);
	secret->use = use;
	secret->next = keyring->first;
	keyring->first = secret;
	return 0;
}

/* Makes each run of spaces and tabs one space. */
static void squeeze(char *line)
{
	for (const char *in = line; *in; in += strspn(in, " \t")) {
		size_t word = strcspn(in, " \t");

		memmove(line, in, word);
		line += word;
		in += word;
		if (!*in)
			break;
		*line++ = ' ';
	}
	*line = '\0';
}

/* nvme-cli exports the key of a version 0 identity as if the format's version were 0 too. */
static void split_entry(char *space)
{
	static const char misnamed[] = "NVMeTLSkey-0:";

	*space = '\0';
	if (strncmp(space + 1, misnamed, strlen(misnamed)) == 0)
		space[strlen(misnamed) - 1] = '1';
}

int keyring_add_text(struct keyring *keyring, enum secret_use use, const char *subnqn,
		     const char *path, char *text, struct error *error)
{
	struct lines lines = { .rest = text };
	unsigned bare_keys = 0;
	bool any = false;

	for (char *line; (line = lines_next(&lines)); any = true) {
		char *space;

		squeeze(line);
		space = use == USE_TLS && !strncmp(line, "NVMe", 4) &&
					strncmp(line, TLS_KEY_PREFIX, strlen(TLS_KEY_PREFIX)) != 0
				? strrchr(line, ' ')
				: NULL;
		if (space)
			split_entry(space);
		else if (bare_keys++)
			return error_set(error, -EINVAL, "%s:%u: a second key; keep only one", path,
					 lines.number);
		if (add_key(keyring, use, subnqn, space ? line : "", space ? space + 1 : line,
			    error))
			return error_prefix(error, "%s:%u: the key ", path, lines.number);
	}
	return any ? 0 : error_set(error, -ENODATA, "%s has no key in it", path);
}

static int add_file(struct keyring *keyring, enum secret_use use, const char *subnqn,
		    const char *path, struct error *error)
{
	struct stat attributes;
	char *text;
	int rc;

	if (looks_like_key(path))
		return error_set(error, -EINVAL, "takes @ before a file's name, not before a key");
	rc = text_file_read(path, &text, error);
	if (!rc) {
		size_t length = strlen(text);

		rc = keyring_add_text(keyring, use, subnqn, path, text, error);
		explicit_bzero(text, length);
		free(text);
	}
	if (rc)
		return error_prefix(error, "cannot be used: ");
	if (stat(path, &attributes) == 0 && S_ISREG(attributes.st_mode) &&
	    (attributes.st_mode & (S_IRGRP | S_IROTH)))
		text_copy(keyring->exposed_file, sizeof(keyring->exposed_file), path);
	return 0;
}

/* Linux's target lets a subsystem have any name. A key or a path may have an equals sign too. */
static bool names_subsystem(const char *value)
{
	const char *equals = strchr(value, '=');

	if (strncmp(value, "nqn.", 4) == 0)
		return true;
	return *value != '@' && equals && equals != value &&
	       (equals[1] == '@' || looks_like_key(equals)) &&
	       strncmp(value, TLS_KEY_PREFIX, strlen(TLS_KEY_PREFIX)) != 0 &&
	       strncmp(value, DHCHAP_KEY_PREFIX, strlen(DHCHAP_KEY_PREFIX)) != 0;
}

int keyring_add(struct keyring *keyring, enum secret_use use, const char *value,
		struct error *error)
{
	char subnqn[NQN_MAX_LENGTH + 1] = "";

	if (names_subsystem(value)) {
		size_t length = strcspn(value, "=");

		if (!value[length] || length > NQN_MAX_LENGTH)
			return error_set(error, -EINVAL, "must be SUBNQN=KEY or SUBNQN=@FILE");
		memcpy(subnqn, value, length);
		value += length + 1;
	}
	if (*value == '@')
		return add_file(keyring, use, subnqn, value + 1, error);
	return add_key(keyring, use, subnqn, "", value, error);
}

const struct secret *keyring_find(const struct keyring *keyring, enum secret_use use,
				  const char *subnqn)
{
	const struct secret *general = NULL;

	for (const struct secret *secret = keyring->first; secret; secret = secret->next) {
		if (secret->use != use || *secret->identity)
			continue;
		if (strcmp(secret->subnqn, subnqn) == 0)
			return secret;
		if (!*secret->subnqn && !general)
			general = secret;
	}
	return general;
}

bool keyring_has(const struct keyring *keyring, enum secret_use use)
{
	for (const struct secret *secret = keyring->first; secret; secret = secret->next) {
		if (secret->use == use)
			return true;
	}
	return false;
}

int keyring_append(struct keyring *keyring, const struct keyring *from)
{
	struct secret **end = &keyring->first;

	while (*end)
		end = &(*end)->next;
	for (const struct secret *secret = from->first; secret; secret = secret->next) {
		*end = malloc(sizeof(**end));
		if (!*end)
			return -ENOMEM;
		**end = *secret;
		end = &(*end)->next;
		*end = NULL;
	}
	return 0;
}

void keyring_clear(struct keyring *keyring)
{
	while (keyring->first) {
		struct secret *secret = keyring->first;

		keyring->first = secret->next;
		explicit_bzero(secret, sizeof(*secret));
		free(secret);
	}
}
