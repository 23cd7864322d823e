/* A stream on a plain TCP socket. */
#include <fcntl.h>
#include <linux/sockios.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "transport/tcp/stream.h"

/* How long the target has to close its side, after we have closed ours. */
#define PARTING_PATIENCE (100 * MILLISECOND)

struct socket_stream {
	struct stream stream;
	struct link *link;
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
		fiber_wake(&sock->link->changed);
		return;
	}
	if (result >= 0)
		message_advance(&io->message, (size_t)result);
	if (result >= 0 && io->message.msg_iovlen)
		loop_submit(sock->link->loop, io, LOOP_SENDMSG, sock->fd);
	else
		sock->stream.sent(sock->stream.owner, MIN(result, 0));
}

static void on_received(struct loop_io *io, int result)
{
	struct socket_stream *sock = container_of(io, struct socket_stream, receiving);

	if (sock->connected)
		sock->stream.received(sock->stream.owner, result);
	else
		fiber_wake(&sock->link->changed);
}

static void socket_send(struct stream *stream, struct iovec *vector, size_t count)
{
	struct socket_stream *sock = to_socket(stream);

	sock->sending.message = (struct msghdr){ .msg_iov = vector, .msg_iovlen = count };
	loop_submit(sock->link->loop, &sock->sending, LOOP_SENDMSG, sock->fd);
}

static void socket_receive(struct stream *stream, struct iovec *vector, size_t count)
{
	struct socket_stream *sock = to_socket(stream);

	sock->receiving.message = (struct msghdr){ .msg_iov = vector, .msg_iovlen = count };
	loop_submit(sock->link->loop, &sock->receiving, LOOP_RECVMSG, sock->fd);
}

/* A reset discards what is still unsent, which might otherwise arrive minutes later. */
static void reset_on_close(int fd, bool resets)
{
	struct linger linger = { .l_onoff = resets };

	setsockopt(fd, SOL_SOCKET, SO_LINGER, &linger, sizeof(linger));
}

/* Bytes that lie unread at the close, or come after it, would make the kernel send a reset. */
static void part(struct socket_stream *sock)
{
	uint64_t deadline = loop_now(sock->link->loop) + PARTING_PATIENCE;
	char unheeded[4096];
	struct iovec vector = { unheeded, sizeof(unheeded) };
	struct fiber_io reading = { 0 };
	int unacknowledged = 0;

	if (shutdown(sock->fd, SHUT_WR) < 0)
		return;
	do
		reading.io.message = (struct msghdr){ .msg_iov = &vector, .msg_iovlen = 1 };
	while (fiber_io(&reading, LOOP_RECVMSG, sock->fd, deadline) > 0 &&
	       loop_now(sock->link->loop) < deadline);
	/* The FIN counts as one byte. */
	if (ioctl(sock->fd, SIOCOUTQ, &unacknowledged) == 0 && unacknowledged <= 1)
		reset_on_close(sock->fd, false);
}

static void socket_close(struct stream *stream)
{
	struct socket_stream *sock = to_socket(stream);
	struct link *link = sock->link;
	bool orderly =
		sock->connected && (link->error.code == -ESHUTDOWN || link->config.is_discovery);

	sock->connected = false;
	loop_cancel(link->loop, &sock->sending);
	loop_cancel(link->loop, &sock->receiving);
	while (sock->sending.busy || sock->receiving.busy)
		fiber_wait(&link->changed, NEVER);
	if (orderly)
		part(sock);
	loop_forget(link->loop, sock->fd);
	close(sock->fd);
	free(sock);
}

static const struct stream_ops socket_ops = {
	.send = socket_send,
	.receive = socket_receive,
	.close = socket_close,
};

static int configure(struct link *link, int fd, int family)
{
	const struct link_options *options = link->config.options;
	const char *interface = options->interface;
	struct endpoint source;
	int on = 1;

	/* From the start, since a process that is killed has no say in how its sockets close. */
	reset_on_close(fd, !link->config.is_discovery);
	setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof(on));
	if (options->tos >= 0 && family == AF_INET)
		setsockopt(fd, IPPROTO_IP, IP_TOS, &options->tos, sizeof(options->tos));
	if (options->tos >= 0 && family == AF_INET6)
		setsockopt(fd, IPPROTO_IPV6, IPV6_TCLASS, &options->tos, sizeof(options->tos));
	if (*interface && setsockopt(fd, SOL_SOCKET, SO_BINDTODEVICE, interface,
				     (socklen_t)strlen(interface)) < 0)
		return link_fail(link, -errno,
				 "cannot use the interface %s: %s; check --host-iface", interface,
				 strerror(errno));
	if (*options->source_address && endpoint_parse(options->source_address, &source) &&
	    bind(fd, (struct sockaddr *)&source.storage, source.length) < 0)
		return link_fail(link, -errno, "cannot send from %s: %s; check --host-traddr",
				 options->source_address, strerror(errno));
	return 0;
}

static const char *advice_for(int code)
{
	if (code == -ECONNREFUSED)
		return "check that the target is running and listens on this port";
	if (code == -EMFILE)
		return "raise the limit with ulimit -n";
	return "check the address, the route to it and any firewall";
}

static int fail_to_connect(struct link *link, int code)
{
	return link_fail(link, code, "cannot connect: %s; %s", strerror(-code), advice_for(code));
}

static int dial(struct socket_stream *sock, uint64_t deadline)
{
	struct link *link = sock->link;
	const struct endpoint *endpoint = &link->config.endpoint;
	int failure = 0;
	socklen_t size = sizeof(failure);
	int rc = configure(link, sock->fd, endpoint->storage.ss_family);

	if (rc)
		return rc;
	if (connect(sock->fd, (const struct sockaddr *)&endpoint->storage, endpoint->length) < 0 &&
	    errno != EINPROGRESS)
		return fail_to_connect(link, -errno);
	loop_submit(link->loop, &sock->sending, LOOP_WRITABLE, sock->fd);
	while (sock->sending.busy && !rc)
		rc = link_wait(link, deadline);
	if (!rc)
		getsockopt(sock->fd, SOL_SOCKET, SO_ERROR, &failure, &size);
	if (rc || failure)
		return fail_to_connect(link, rc ? rc : -failure);
	/* Older kernels' io_uring gives EAGAIN for a non-blocking socket, and does not wait. */
	fcntl(sock->fd, F_SETFL, 0);
	sock->connected = true;
	return 0;
}

int socket_stream_open(struct link *link, uint64_t deadline, struct stream **stream)
{
	int fd = socket(link->config.endpoint.storage.ss_family,
			SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	struct socket_stream *sock;

	if (fd < 0)
		return fail_to_connect(link, -errno);
	sock = malloc(sizeof(*sock));
	if (!sock) {
		close(fd);
		return fail_to_connect(link, -ENOMEM);
	}
	*sock = (struct socket_stream){
		.stream.ops = &socket_ops,
		.link = link,
		.fd = fd,
		.sending.done = on_sent,
		.receiving.done = on_received,
	};
	*stream = &sock->stream;
	return dial(sock, deadline);
}
