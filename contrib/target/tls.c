/* TLS 1.3 for the sample target: one key for every host, with either version of the identity. */
#include <err.h>
#include <stdlib.h>

#include "auth/tls_session.h"
#include "contrib/target/target.h"

static SSL_CTX *context;
static struct keyring keyring;

static bool derive_for(const char *identity, struct tls_psk *psk)
{
	const struct key *configured = &keyring.first->key;
	char words[MAX_PSK_IDENTITY + 1];
	char *rest = words;
	struct psk_recipe recipe = { .hash = psk_natural_hash(configured) };
	struct key retained;

	strcpy(words, identity);
	recipe.version = strncmp(strsep(&rest, " "), "NVMe1", 5) == 0;
	recipe.hostnqn = strsep(&rest, " ");
	recipe.subnqn = strsep(&rest, " ");
	return recipe.subnqn &&
	       psk_retain(configured, recipe.hostnqn, DERIVATION_RFC8446, &retained) &&
	       psk_derive(&retained, &recipe, psk) && strcmp(psk->identity, identity) == 0;
}

static int find_key(SSL *ssl, const uint8_t *identity, size_t length, SSL_SESSION **session)
{
	char text[MAX_PSK_IDENTITY + 1] = "";
	struct tls_psk psk;

	memcpy(text, identity, MIN(length, MAX_PSK_IDENTITY));
	*session = derive_for(text, &psk) ? tls_psk_session(ssl, &psk) : NULL;
	return 1;
}

void tls_require(char *key)
{
	struct error error;

	if (keyring_add(&keyring, USE_TLS, key, &error))
		errx(2, "--tls-key %s", error.text);
	memset(key, 'x', strlen(key));
	context = SSL_CTX_new(TLS_server_method());
	if (!context || !SSL_CTX_set_min_proto_version(context, TLS1_3_VERSION))
		errx(EXIT_FAILURE, "cannot set TLS up");
	SSL_CTX_set_psk_find_session_callback(context, find_key);
	SSL_CTX_set_num_tickets(context, 0);
	SSL_CTX_set_read_ahead(context, 1);
	SSL_CTX_set_default_read_buffer_len(context, 256 * KIB);
	subsystem.needs_tls = true;
}

bool tls_accept(struct connection *connection)
{
	BIO *socket = BIO_new_socket(connection->fd, BIO_NOCLOSE);
	BIO *buffered = BIO_new(BIO_f_buffer());

	connection->ssl = SSL_new(context);
	if (!socket || !buffered || !connection->ssl ||
	    !BIO_set_write_buffer_size(buffered, 256 * KIB))
		errx(EXIT_FAILURE, "out of memory");
	BIO_up_ref(socket);
	SSL_set_bio(connection->ssl, socket, BIO_push(buffered, socket));
	return SSL_accept(connection->ssl) == 1;
}
