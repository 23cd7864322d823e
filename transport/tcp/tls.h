/* TLS with a pre-shared key, as a stream on top of another. */
#pragma once

#include <openssl/ssl.h>

#include "transport/tcp/stream.h"

#define TLS_RECORD_DATA (16 * KIB)

struct tls_stream {
	struct stream stream;
	struct stream *lower;
	struct connection *connection;
	SSL *ssl;
	BIO *network; /* our end of the pair that OpenSSL reads and writes records through */
	bool established;
	bool saw_certificate;
	int first_byte; /* that the server sent; negative until then */

	bool lower_sending;
	bool lower_receiving;
	int lower_result; /* 1 while the lower stream works */
	int lower_count;  /* bytes that are being sent */
	struct iovec lower_out;
	struct iovec lower_in;

	struct msghdr sending; /* what is left to encrypt */
	bool send_pending;
	struct msghdr receiving;
	struct loop_task receive_task;
	uint8_t record[TLS_RECORD_DATA];
};

/*
 * In a fiber: puts TLS on top of *@stream, which it replaces even if it fails. -EKEYREJECTED means
 * that the server speaks TLS but has no use for this key, and -ECONNABORTED that it only hung up.
 */
int tls_stream_open(struct connection *connection, uint64_t deadline, struct stream **stream);

/* In a fiber: closes *@stream, having learnt whether its server speaks TLS. It always fails. */
int tls_probe(struct connection *connection, struct stream **stream);

/* tls_stream.c, for the handshake. */
struct tls_stream *tls_stream_create(struct connection *connection, struct stream *lower, SSL *ssl);
void tls_send_records(struct tls_stream *tls);
void tls_receive_records(struct tls_stream *tls);
