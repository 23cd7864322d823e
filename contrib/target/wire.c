/* A connection's bytes. Output is gathered, and sent only when the input runs dry. */
#include "contrib/target/target.h"
#include "util/message.h"

/* Data this long skips the input buffer. */
#define DIRECT_READ (32 * KIB)

static bool flush_tls(SSL *ssl, const struct msghdr *message)
{
	for (size_t i = 0; i < message->msg_iovlen; i++) {
		if (SSL_write(ssl, message->msg_iov[i].iov_base,
			      (int)message->msg_iov[i].iov_len) <= 0)
			return false;
	}
	return !message->msg_iovlen || BIO_flush(SSL_get_wbio(ssl)) > 0;
}

bool wire_flush(struct connection *connection)
{
	struct msghdr message = { .msg_iov = connection->vector,
				  .msg_iovlen = connection->vector_count };

	connection->vector_count = 0;
	connection->output_used = 0;
	if (connection->ssl)
		return flush_tls(connection->ssl, &message);
	while (message.msg_iovlen) {
		ssize_t sent = sendmsg(connection->fd, &message, MSG_NOSIGNAL);

		if (sent < 0 && errno != EINTR)
			return false;
		message_advance(&message, (size_t)MAX(sent, 0));
	}
	return true;
}

static size_t receive(struct connection *connection, void *bytes, size_t count)
{
	ssize_t received;

	if (!(connection->ssl && SSL_has_pending(connection->ssl)) && !wire_flush(connection))
		return 0;
	if (connection->ssl) {
		received = SSL_read(connection->ssl, bytes, (int)count);
		return (size_t)MAX(received, 0);
	}
	do
		received = recv(connection->fd, bytes, count,
				bytes == connection->input ? 0 : MSG_WAITALL);
	while (received < 0 && errno == EINTR);
	return (size_t)MAX(received, 0);
}

bool wire_read(struct connection *connection, void *bytes, size_t count)
{
	uint8_t *next = bytes;

	for (size_t part; count; next += part, count -= part) {
		if (connection->input_start == connection->input_end && count >= DIRECT_READ) {
			part = receive(connection, next, count);
			connection->bulk = true;
		} else {
			if (connection->input_start == connection->input_end) {
				connection->input_start = 0;
				connection->input_end =
					receive(connection, connection->input,
						connection->bulk ? KIB : sizeof(connection->input));
				connection->bulk = false;
			}
			part = MIN(count, connection->input_end - connection->input_start);
			memcpy(next, connection->input + connection->input_start, part);
			connection->input_start += part;
		}
		if (!part)
			return false;
	}
	return true;
}

static void add(struct connection *connection, const void *bytes, size_t count)
{
	struct iovec *next = &connection->vector[connection->vector_count];

	if (connection->vector_count && (char *)next[-1].iov_base + next[-1].iov_len == bytes) {
		next[-1].iov_len += count;
		return;
	}
	*next = (struct iovec){ (void *)bytes, count };
	connection->vector_count++;
}

static const void *add_copy(struct connection *connection, const void *bytes, size_t count)
{
	void *copy = memcpy(connection->output + connection->output_used, bytes, count);

	connection->output_used += count;
	add(connection, copy, count);
	return copy;
}

static bool make_room(struct connection *connection, size_t count)
{
	if (connection->vector_count + 3 <= ARRAY_SIZE(connection->vector) &&
	    connection->output_used + count <= sizeof(connection->output))
		return true;
	return wire_flush(connection);
}

bool wire_write(struct connection *connection, const void *bytes, size_t count)
{
	return make_room(connection, count) && add_copy(connection, bytes, count);
}

bool wire_write_pdu(struct connection *connection, struct pdu_header *header, const void *data,
		    uint32_t length, bool data_lasts)
{
	uint8_t prefix[PDU_MAX_PREFIX];
	size_t size = pdu_frame(&connection->format, header, length, prefix);
	/* A digest is taken of a copy, since another queue may write the disk meanwhile. */
	bool copied = !data_lasts || (header->flags & PDU_DDGST) ||
		      (connection->ssl && length < DIRECT_READ);

	if (!make_room(connection, size + (copied ? length : 0) + DIGEST_SIZE))
		return false;
	add_copy(connection, prefix, size);
	if (length && copied)
		data = add_copy(connection, data, length);
	else if (length)
		add(connection, data, length);
	if (header->flags & PDU_DDGST)
		add_copy(connection, &(le32){ digest_of(data, length) }, DIGEST_SIZE);
	return true;
}
