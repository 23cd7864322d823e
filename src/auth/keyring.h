/* The secrets that a host was given. It does not change once the host runs. */
#pragma once

#include "auth/key.h"
#include "nvme/wire.h"

#define MAX_PSK_IDENTITY 576

enum secret_use {
	USE_TLS,
	USE_HOST_SECRET,
	USE_CONTROLLER_SECRET
};

/* RFC 8446's form of HKDF's info, or that of nvme-cli up to 2.15. */
enum derivation {
	DERIVATION_RFC8446,
	DERIVATION_COMPAT
};

struct secret {
	struct secret *next;
	enum secret_use use;
	char subnqn[NQN_MAX_LENGTH + 1];     /* empty for every subsystem */
	char identity[MAX_PSK_IDENTITY + 1]; /* from a key file, whose keys are already derived */
	struct key key;
	struct key retained[2]; /* of a TLS key, by derivation */
};

struct keyring {
	struct secret *first;
	char exposed_file[256]; /* one that others can read */
};

/* @value is [SUBNQN=]KEY or [SUBNQN=]@FILE. The error completes a sentence about the option. */
int keyring_add(struct keyring *keyring, enum secret_use use, const char *value,
		struct error *error);

/* A file has one key, or for TLS the lines "IDENTITY KEY" that 'nvme tls-key --export' writes. */
int keyring_add_text(struct keyring *keyring, enum secret_use use, const char *subnqn,
		     const char *path, char *text, struct error *error);

/* The subsystem's own secret, or else the general one, or NULL. Not those of key files. */
const struct secret *keyring_find(const struct keyring *keyring, enum secret_use use,
				  const char *subnqn);

bool keyring_has(const struct keyring *keyring, enum secret_use use);

/* Copies secrets to the end, where they count last. */
int keyring_append(struct keyring *keyring, const struct keyring *from);

/* Wipes and frees the secrets. */
void keyring_clear(struct keyring *keyring);
