#include "auth/tls_session.h"

SSL_SESSION *tls_psk_session(SSL *ssl, const struct tls_psk *psk)
{
	const uint8_t suite[] = { 0x13, psk->hash == HASH_SHA256 ? 0x01 : 0x02 };
	SSL_SESSION *session = SSL_SESSION_new();

	if (session && SSL_SESSION_set1_master_key(session, psk->key.bytes, psk->key.length) &&
	    SSL_SESSION_set_cipher(session, SSL_CIPHER_find(ssl, suite)) &&
	    SSL_SESSION_set_protocol_version(session, TLS1_3_VERSION))
		return session;
	SSL_SESSION_free(session);
	return NULL;
}
