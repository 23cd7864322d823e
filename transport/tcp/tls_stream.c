/* Moves bytes between the PDU code, OpenSSL and the socket. OpenSSL itself never does I/O. */
#include <openssl/err.h>
#include <stdlib.h>

#include "transport/tcp/tls.h"

#define ADMIN_BUFFER (32 * KIB)
/* Sending starts sooner with a small buffer, and receiving needs fewer calls with a large one. */
#define SEND_BUFFER (256 * KIB)
#define RECEIVE_BUFFER MIB
#define RECORD_OVERHEAD 512

static struct tls_stream *to_tls(struct stream *stream)
{
	return container_of(stream, struct tls_stream, stream);
}

void tls_send_records(struct tls_stream *tls)
{
	char *bytes;
	int count =
		tls->lower_sending || tls->lower_result <= 0 ? 0 : BIO_nread0(tls->network, &bytes);

	if (count <= 0)
		return;
	tls->lower_sending = true;
	tls->lower_count = count;
	tls->lower_out = (struct iovec){ bytes, (size_t)count };
	tls->lower->ops->send(tls->lower, &tls->lower_out, 1);
}

/* Only once OpenSSL has taken all that came before, so there is room. */
void tls_receive_records(struct tls_stream *tls)
{
	char *bytes;
	int count = tls->lower_receiving ? 0 : BIO_nwrite0(tls->network, &bytes);

	if (count <= 0)
		return;
	tls->lower_receiving = true;
	tls->lower_in = (struct iovec){ bytes, (size_t)count };
	tls->lower->ops->receive(tls->lower, &tls->lower_in, 1);
}

/* Small pieces are gathered, since each record has its price. */
static const void *next_record(struct tls_stream *tls, size_t *size)
{
	struct msghdr *rest = &tls->sending;
	const void *whole = rest->msg_iov->iov_base;

	*size = TLS_RECORD_DATA;
	if (rest->msg_iov->iov_len >= *size) {
		message_advance(rest, *size);
		return whole;
	}
	for (*size = 0; rest->msg_iovlen && *size < TLS_RECORD_DATA;) {
		size_t part = MIN(rest->msg_iov->iov_len, TLS_RECORD_DATA - *size);

		memcpy(tls->record + *size, rest->msg_iov->iov_base, part);
		message_advance(rest, part);
		*size += part;
	}
	return tls->record;
}

static void fail(struct tls_stream *tls)
{
	const char *reason = ERR_reason_error_string(ERR_get_error());

	ERR_clear_error();
	connection_fail(tls->connection, -ECONNRESET, "the TLS connection broke: %s",
			reason ? reason : "no reason was given");
}

static void encrypt_more(struct tls_stream *tls)
{
	while (tls->sending.msg_iovlen && BIO_ctrl_get_write_guarantee(SSL_get_wbio(tls->ssl)) >=
						  TLS_RECORD_DATA + RECORD_OVERHEAD) {
		size_t size;
		const void *record = next_record(tls, &size);

		if (SSL_write(tls->ssl, record, (int)size) <= 0) {
			fail(tls);
			return;
		}
	}
	tls_send_records(tls);
}

static void on_lower_sent(void *owner, int result)
{
	struct tls_stream *tls = owner;

	tls->lower_sending = false;
	if (result)
		tls->lower_result = result;
	else
		BIO_nread(tls->network, NULL, tls->lower_count);
	if (!tls->established) {
		fiber_wake(&tls->connection->changed);
		return;
	}
	if (!result)
		encrypt_more(tls);
	if (tls->send_pending && !tls->lower_sending) {
		tls->send_pending = false;
		tls->stream.sent(tls->stream.owner, result);
	}
}

static void tls_send(struct stream *stream, struct iovec *vector, size_t count)
{
	struct tls_stream *tls = to_tls(stream);

	tls->sending = (struct msghdr){ .msg_iov = vector, .msg_iovlen = count };
	tls->send_pending = true;
	encrypt_more(tls);
}

/* Returns a count of bytes, 0 at the end, or -EAGAIN. */
static int decrypt(struct tls_stream *tls)
{
	struct msghdr *rest = &tls->receiving;
	int total = 0;
	int count = 0;

	while (rest->msg_iovlen && (count = SSL_read(tls->ssl, rest->msg_iov->iov_base,
						     (int)rest->msg_iov->iov_len)) > 0) {
		message_advance(rest, (size_t)count);
		total += count;
	}
	if (count > 0)
		return total;
	switch (SSL_get_error(tls->ssl, count)) {
	case SSL_ERROR_WANT_READ:
		return total ? total : tls->lower_result > 0 ? -EAGAIN : tls->lower_result;
	case SSL_ERROR_ZERO_RETURN:
		return total;
	default:
		fail(tls);
		return 0;
	}
}

static void deliver(struct loop_task *task)
{
	struct tls_stream *tls = container_of(task, struct tls_stream, receive_task);
	int result = decrypt(tls);

	/* Reading may have made OpenSSL answer something. */
	tls_send_records(tls);
	if (result == -EAGAIN)
		tls_receive_records(tls);
	else
		tls->stream.received(tls->stream.owner, result);
}

static void on_lower_received(void *owner, int result)
{
	struct tls_stream *tls = owner;
	char *bytes;

	tls->lower_receiving = false;
	if (result <= 0)
		tls->lower_result = result;
	else if (BIO_nwrite(tls->network, &bytes, result) > 0 && tls->first_byte < 0)
		tls->first_byte = (uint8_t)*bytes;
	if (tls->established)
		deliver(&tls->receive_task);
	else
		fiber_wake(&tls->connection->changed);
}

static void tls_receive(struct stream *stream, struct iovec *vector, size_t count)
{
	struct tls_stream *tls = to_tls(stream);

	tls->receiving = (struct msghdr){ .msg_iov = vector, .msg_iovlen = count };
	loop_defer(tls->connection->loop, &tls->receive_task);
}

static void tls_close(struct stream *stream)
{
	struct tls_stream *tls = to_tls(stream);

	list_remove(&tls->receive_task.link);
	tls->lower->ops->close(tls->lower);
	SSL_free(tls->ssl);
	BIO_free(tls->network);
	free(tls);
}

struct tls_stream *tls_stream_create(struct connection *connection, struct stream *lower, SSL *ssl)
{
	static const struct stream_ops ops = { tls_send, tls_receive, tls_close };
	size_t send_size = connection->config.qid ? SEND_BUFFER : ADMIN_BUFFER;
	size_t receive_size = connection->config.qid ? RECEIVE_BUFFER : ADMIN_BUFFER;
	struct tls_stream *tls = calloc(1, sizeof(*tls));
	BIO *inner;

	if (!tls || !BIO_new_bio_pair(&inner, send_size, &tls->network, receive_size)) {
		free(tls);
		return NULL;
	}
	SSL_set_bio(ssl, inner, inner);
	SSL_set_app_data(ssl, tls);
	tls->stream.ops = &ops;
	tls->lower = lower;
	tls->connection = connection;
	tls->ssl = ssl;
	tls->first_byte = -1;
	tls->lower_result = 1;
	tls->receive_task.run = deliver;
	lower->owner = tls;
	lower->sent = on_lower_sent;
	lower->received = on_lower_received;
	return tls;
}
