/* A handshake in which the server proves that it has our key, and can prove itself no other way. */
#include <openssl/err.h>
#include <stdio.h>

#include "auth/tls_session.h"
#include "loop/offload.h"
#include "transport/tcp/tls.h"

enum {
	RECORD_ALERT = 21,
	RECORD_HANDSHAKE = 22
};

static const struct tls_psk *psk_of(const SSL *ssl)
{
	return ((const struct tls_stream *)SSL_get_app_data(ssl))->connection->config.psk;
}

/* Only the key's own suite is offered, so the hash that OpenSSL asks for is always right. */
static int offer_tls13_key(SSL *ssl, const EVP_MD *hash, const uint8_t **identity, size_t *length,
			   SSL_SESSION **session)
{
	const struct tls_psk *psk = psk_of(ssl);

	(void)hash;
	*identity = (const uint8_t *)psk->identity;
	*length = strlen(psk->identity);
	*session = tls_psk_session(ssl, psk);
	return *session != NULL;
}

static unsigned offer_tls12_key(SSL *ssl, const char *hint, char *identity, unsigned identity_room,
				uint8_t *key, unsigned key_room)
{
	const struct tls_psk *psk = psk_of(ssl);

	(void)hint;
	if (!text_copy(identity, identity_room, psk->identity) || psk->key.length > key_room)
		return 0;
	memcpy(key, psk->key.bytes, psk->key.length);
	return (unsigned)psk->key.length;
}

static int refuse_certificate(int verified, X509_STORE_CTX *store)
{
	const SSL *ssl = X509_STORE_CTX_get_ex_data(store, SSL_get_ex_data_X509_STORE_CTX_idx());

	(void)verified;
	((struct tls_stream *)SSL_get_app_data(ssl))->saw_certificate = true;
	return 0;
}

static bool configure_tls13(SSL_CTX *context, const struct tls_options *options,
			    const struct tls_psk *psk)
{
	static const char *const groups[] = { "secp384r1:ffdhe3072", "ffdhe3072", "secp384r1" };

	if (!options->requires_dhe)
		SSL_CTX_set_options(context, SSL_OP_ALLOW_NO_DHE_KEX);
	SSL_CTX_set_psk_use_session_callback(context, offer_tls13_key);
	return SSL_CTX_set_ciphersuites(context, psk->hash == HASH_SHA256
							 ? "TLS_AES_128_GCM_SHA256"
							 : "TLS_AES_256_GCM_SHA384") &&
	       SSL_CTX_set1_groups_list(context, groups[options->group]);
}

static bool configure_tls12(SSL_CTX *context, const struct tls_options *options)
{
	char suites[160];

	snprintf(suites, sizeof(suites),
		 "DHE-PSK-AES256-GCM-SHA384:DHE-PSK-AES128-GCM-SHA256:PSK-AES256-GCM-SHA384:PSK-"
		 "AES128-GCM-SHA256%s%s%s",
		 options->requires_dhe ? ":!kPSK" : "",
		 options->cipher == HASH_SHA256 ? ":!AES256" : "",
		 options->cipher == HASH_SHA384 ? ":!AES128" : "");
	SSL_CTX_set_psk_client_callback(context, offer_tls12_key);
	return SSL_CTX_set_cipher_list(context, suites);
}

/* A new context has what openssl.cnf says for the whole machine. None of that may count here. */
static void override_system_defaults(SSL_CTX *context)
{
	SSL_CTX_clear_options(context, UINT64_MAX);
	SSL_CTX_set_options(context, SSL_OP_NO_COMPRESSION | SSL_OP_NO_RENEGOTIATION |
					     SSL_OP_NO_TICKET | SSL_OP_ENABLE_MIDDLEBOX_COMPAT);
	/* Level 2 refuses DH groups of under 2048 bits. */
	SSL_CTX_set_security_level(context, 2);
	SSL_CTX_set_block_padding(context, 0);
	SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
	SSL_CTX_set_verify(context, SSL_VERIFY_PEER, refuse_certificate);
}

static SSL *create_ssl(const struct connection_config *config)
{
	const struct tls_options *options = &config->options->tls;
	int version = options->version == TLS_1_2 ? TLS1_2_VERSION : TLS1_3_VERSION;
	SSL_CTX *context = SSL_CTX_new(TLS_client_method());
	SSL *ssl = NULL;

	if (!context)
		return NULL;
	override_system_defaults(context);
	if (SSL_CTX_set_min_proto_version(context, version) &&
	    SSL_CTX_set_max_proto_version(context, version) &&
	    (version == TLS1_2_VERSION ? configure_tls12(context, options)
				       : configure_tls13(context, options, config->psk)))
		ssl = SSL_new(context);
	SSL_CTX_free(context);
	return ssl;
}

struct step {
	SSL *ssl;
	int outcome; /* an SSL_ERROR_ value */
	unsigned long reason;
};

static void take_step(void *job)
{
	struct step *step = job;

	step->outcome = SSL_get_error(step->ssl, SSL_connect(step->ssl));
	step->reason = ERR_get_error();
}

static int explain(struct tls_stream *tls, unsigned long reason)
{
	struct connection *connection = tls->connection;
	const char *words = ERR_reason_error_string(reason);

	if (tls->saw_certificate)
		return connection_fail(
			connection, -EKEYREJECTED,
			"the server shows a certificate instead of proving that it has "
			"our key; check the key and the port");
	if (tls->first_byte < 0)
		return connection_fail(
			connection, -ECONNABORTED,
			"the target hung up on our TLS greeting; check that this port "
			"uses TLS, and has a key for this host");
	if (tls->first_byte != RECORD_ALERT && tls->first_byte != RECORD_HANDSHAKE)
		return connection_fail(
			connection, -EPROTO,
			"the target answers in plain text, and we were asked for TLS; "
			"turn TLS on for its port");
	return connection_fail(
		connection, -EKEYREJECTED,
		"the target rejects our TLS key (%s); check the key, the host NQN and the "
		"TLS version",
		words ? words : "it hung up");
}

/* Sends what OpenSSL has written, and with @wants_answer waits for more to read. */
static int converse(struct tls_stream *tls, bool wants_answer, uint64_t deadline)
{
	int rc = 0;

	for (tls_send_records(tls); tls->lower_sending && !rc; tls_send_records(tls))
		rc = connection_wait(tls->connection, deadline);
	if (wants_answer && !rc)
		tls_receive_records(tls);
	while (tls->lower_receiving && !rc)
		rc = connection_wait(tls->connection, deadline);
	return rc ? connection_fail(
			    tls->connection, rc,
			    "the server does not answer our TLS greeting; check that this port "
			    "uses TLS")
		  : 0;
}

static bool is_ephemeral(const struct tls_stream *tls)
{
	EVP_PKEY *share = NULL;
	bool ephemeral = SSL_get_peer_tmp_key(tls->ssl, &share);

	EVP_PKEY_free(share);
	return ephemeral;
}

/* The key exchange takes milliseconds, so it runs beside the loop and holds up no other queue. */
static int shake_hands(struct tls_stream *tls, uint64_t deadline)
{
	struct connection *connection = tls->connection;
	struct step step = { .ssl = tls->ssl };

	do {
		int rc = offload_to_end(take_step, &step, sizeof(step));

		if (rc)
			return connection_fail(connection, rc, "cannot start a thread: %s",
					       strerror(-rc));
		rc = converse(tls, step.outcome == SSL_ERROR_WANT_READ, deadline);
		if (rc)
			return rc;
	} while (step.outcome == SSL_ERROR_WANT_READ && tls->lower_result > 0);
	if (step.outcome != SSL_ERROR_NONE || tls->lower_result <= 0)
		return explain(tls, step.reason);
	if (SSL_version(tls->ssl) == TLS1_3_VERSION && !SSL_session_reused(tls->ssl))
		return connection_fail(connection, -EKEYREJECTED,
				       "the server did not use our TLS key");
	if (connection->config.options->tls.requires_dhe && !is_ephemeral(tls))
		return connection_fail(
			connection, -EKEYREJECTED,
			"the server chose TLS without DHE, which --tls-require-dhe forbids");
	return connection->error.code;
}

static void describe(const struct tls_stream *tls)
{
	snprintf(tls->connection->features, sizeof(tls->connection->features), "%s %s%s, ",
		 SSL_get_version(tls->ssl),
		 SSL_CIPHER_get_bits(SSL_get_current_cipher(tls->ssl), NULL) == 128 ? "AES-128"
										    : "AES-256",
		 is_ephemeral(tls) ? " DHE" : " PSK-only");
}

static int fail_to_set_up(struct connection *connection)
{
	unsigned long reason = ERR_peek_last_error();
	const char *words = ERR_reason_error_string(reason);

	ERR_clear_error();
	if (ERR_GET_LIB(reason) == ERR_LIB_SSL && ERR_GET_REASON(reason) == SSL_R_NO_CIPHER_MATCH)
		return connection_fail(
			connection, -EPROTONOSUPPORT,
			"this machine's OpenSSL has no cipher suite that fits the TLS "
			"options; its build or its policy leaves them out");
	return connection_fail(connection, -ENOMEM, "OpenSSL cannot set TLS up: %s",
			       words ? words : "out of memory");
}

int tls_stream_open(struct connection *connection, uint64_t deadline, struct stream **stream)
{
	SSL *ssl = create_ssl(&connection->config);
	struct tls_stream *tls = ssl ? tls_stream_create(connection, *stream, ssl) : NULL;
	int rc;

	if (!tls) {
		SSL_free(ssl);
		return fail_to_set_up(connection);
	}
	*stream = &tls->stream;
	rc = shake_hands(tls, deadline);
	tls->established = !rc;
	if (!rc)
		describe(tls);
	return rc;
}
