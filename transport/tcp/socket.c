/* A stream on a plain TCP socket. */
#include <stdlib.h>

#include "transport/tcp/stream.h"

/* How long the target has to close its side, after we have closed ours. */
#define PARTING_PATIENCE (100 * MILLISECOND)

struct socket_stream {
	struct stream stream;
	struct connection *connection;
	const struct world *world;
	int fd;
	bool connected; /* until then, and while closing, completions only wake the fiber */
	struct loop_io sending;
	struct loop_io receiving;
};

static struct socket_stream *to_socket(struct stream *stream)
{
	return container_of(stream, struct socket_stream, stream);
}

static void on_sent(struct loop_io *io, int result)
{
	struct socket_stream *sock = container_of(io, struct socket_stream, sending);

	if (!sock->connected) {
		fiber_wake(&sock->connection->changed);
		return;
	}
	if (result >= 0)
		message_advance(&io->message, (size_t)result);
	if (result >= 0 && io->message.msg_iovlen)
		loop_submit(sock->connection->loop, io, LOOP_SENDMSG, sock->fd);
	else
		sock->stream.sent(sock->stream.owner, MIN(result, 0));
}

static void on_received(struct loop_io *io, int result)
{
	struct socket_stream *sock = container_of(io, struct socket_stream, receiving);

	if (sock->connected)
		sock->stream.received(sock->stream.owner, result);
	else
		fiber_wake(&sock->connection->changed);
}

static void socket_send(struct stream *stream, struct iovec *vector, size_t count)
{
	struct socket_stream *sock = to_socket(stream);

	sock->sending.message = (struct msghdr){ .msg_iov = vector, .msg_iovlen = count };
	loop_submit(sock->connection->loop, &sock->sending, LOOP_SENDMSG, sock->fd);
}

static void socket_receive(struct stream *stream, struct iovec *vector, size_t count)
{
	struct socket_stream *sock = to_socket(stream);

	sock->receiving.message = (struct msghdr){ .msg_iov = vector, .msg_iovlen = count };
	loop_submit(sock->connection->loop, &sock->receiving, LOOP_RECVMSG, sock->fd);
}

/* Bytes that lie unread at the close, or come after it, would make the kernel send a reset. */
static bool part(struct socket_stream *sock)
{
	uint64_t deadline = loop_now(sock->connection->loop) + PARTING_PATIENCE;
	char unheeded[4096];
	struct iovec vector = { unheeded, sizeof(unheeded) };
	struct fiber_io reading = { 0 };

	if (sock->world->stop_sending(sock->fd))
		return false;
	do
		reading.io.message = (struct msghdr){ .msg_iov = &vector, .msg_iovlen = 1 };
	while (fiber_io(&reading, LOOP_RECVMSG, sock->fd, deadline) > 0 &&
	       loop_now(sock->connection->loop) < deadline);
	return true;
}

static void socket_close(struct stream *stream)
{
	struct socket_stream *sock = to_socket(stream);
	struct connection *connection = sock->connection;
	bool orderly = sock->connected &&
		       (connection->error.code == -ESHUTDOWN || connection->config.is_discovery);

	sock->connected = false;
	loop_cancel(connection->loop, &sock->sending);
	loop_cancel(connection->loop, &sock->receiving);
	while (sock->sending.busy || sock->receiving.busy)
		fiber_wait(&connection->changed, NEVER);
	orderly = orderly && part(sock);
	loop_forget(connection->loop, sock->fd);
	sock->world->hang_up(sock->fd, orderly);
	free(sock);
}

static const struct stream_ops socket_ops = {
	.send = socket_send,
	.receive = socket_receive,
	.close = socket_close,
};

static const char *advice_for(int code)
{
	if (code == -ECONNREFUSED)
		return "check that the target is running and listens on this port";
	if (code == -EMFILE)
		return "raise the limit with ulimit -n";
	return "check the address, the route to it and any firewall";
}

static int fail_to_connect(struct connection *connection, int code)
{
	return connection_fail(connection, code, "cannot connect: %s; %s", strerror(-code),
			       advice_for(code));
}

static int dial(struct connection *connection)
{
	const struct connection_options *options = connection->config.options;
	struct dial request = { .endpoint = &connection->config.endpoint,
				.interface = options->interface,
				.tos = options->tos,
				.resets = !connection->config.is_discovery };
	struct endpoint source;
	int fd;

	if (*options->source_address && endpoint_parse(options->source_address, &source))
		request.source = &source;
	fd = loop_world(connection->loop)->dial(&request);
	if (fd >= 0)
		return fd;
	if (request.failed_step == DIAL_INTERFACE)
		return connection_fail(connection, fd,
				       "cannot use the interface %s: %s; check --host-iface",
				       options->interface, strerror(-fd));
	if (request.failed_step == DIAL_SOURCE)
		return connection_fail(connection, fd,
				       "cannot send from %s: %s; check --host-traddr",
				       options->source_address, strerror(-fd));
	return fail_to_connect(connection, fd);
}

static int await_connection(struct socket_stream *sock, uint64_t deadline)
{
	struct connection *connection = sock->connection;
	int rc = 0;

	loop_submit(connection->loop, &sock->sending, LOOP_WRITABLE, sock->fd);
	while (sock->sending.busy && !rc)
		rc = connection_wait(connection, deadline);
	if (!rc)
		rc = sock->world->dial_result(sock->fd);
	sock->connected = !rc;
	return rc ? fail_to_connect(connection, rc) : 0;
}

int socket_stream_open(struct connection *connection, uint64_t deadline, struct stream **stream)
{
	struct socket_stream *sock = malloc(sizeof(*sock));
	int fd = sock ? dial(connection) : fail_to_connect(connection, -ENOMEM);

	if (!sock || fd < 0) {
		free(sock);
		return fd;
	}
	*sock = (struct socket_stream){
		.stream.ops = &socket_ops,
		.connection = connection,
		.world = loop_world(connection->loop),
		.fd = fd,
		.sending.done = on_sent,
		.receiving.done = on_received,
	};
	*stream = &sock->stream;
	return await_connection(sock, deadline);
}
