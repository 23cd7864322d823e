/*
 * A piece of network on loopback, which can be long or be reset.
 *
 *   delay-relay PORT MICROSECONDS
 *
 * It prints the port that it listens on, and passes each connection on to PORT with that delay
 * each way. SIGUSR1 resets the connections that it has, and what is on its way is lost.
 */
#include <err.h>
#include <errno.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <signal.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/param.h>
#include <sys/prctl.h>
#include <sys/signalfd.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

#define SECOND 1000000000
#define NEVER INT64_MAX

enum {
	MAX_LINKS = 512,
	WIRE_BYTES = 4 << 20,
	WIRE_PACKETS = 4096,
	/* Small enough that copying one keeps no other late for long. */
	PACKET_BYTES = 256 << 10
};

/* What one read took. None spans the end of the ring. */
struct packet {
	int64_t due;
	size_t length;
};

/* One direction: a ring of bytes, and a ring of the packets that they make up. */
struct wire {
	int source, sink;
	bool ended, blocked;
	size_t start, bytes;
	unsigned first, count;
	struct packet packets[WIRE_PACKETS];
	char ring[WIRE_BYTES];
};

struct link {
	struct wire wires[2];
};

static struct link *links[MAX_LINKS];
static unsigned link_count;
static int64_t delay;

static int64_t now(void)
{
	struct timespec time;

	clock_gettime(CLOCK_MONOTONIC, &time);
	return (int64_t)time.tv_sec * SECOND + time.tv_nsec;
}

static bool can_take(const struct wire *wire)
{
	return !wire->ended && wire->bytes < WIRE_BYTES && wire->count < WIRE_PACKETS;
}

static void take(struct wire *wire)
{
	size_t end = (wire->start + wire->bytes) % WIRE_BYTES;
	size_t room = WIRE_BYTES - MAX(end, wire->bytes);
	int64_t due = now() + delay;
	ssize_t length =
		recv(wire->source, wire->ring + end, MIN(room, PACKET_BYTES), MSG_DONTWAIT);

	if (length <= 0) {
		wire->ended = length == 0 || errno != EAGAIN;
		return;
	}
	wire->packets[(wire->first + wire->count++) % WIRE_PACKETS] =
		(struct packet){ .due = due, .length = length };
	wire->bytes += length;
}

/* Sends what is due. Returns false when the wire has nothing more to give. */
static bool deliver(struct wire *wire)
{
	while (wire->count && wire->packets[wire->first].due <= now()) {
		struct packet *packet = &wire->packets[wire->first];
		ssize_t sent = send(wire->sink, wire->ring + wire->start, packet->length,
				    MSG_DONTWAIT | MSG_NOSIGNAL);

		wire->blocked = sent < 0;
		if (wire->blocked)
			return errno == EAGAIN;
		wire->bytes -= sent;
		wire->start = wire->bytes ? (wire->start + sent) % WIRE_BYTES : 0;
		packet->length -= sent;
		if (!packet->length) {
			wire->first = (wire->first + 1) % WIRE_PACKETS;
			wire->count--;
		}
	}
	return wire->count || !wire->ended;
}

static struct sockaddr_in loopback(uint16_t port)
{
	return (struct sockaddr_in){ .sin_family = AF_INET,
				     .sin_port = htons(port),
				     .sin_addr.s_addr = htonl(INADDR_LOOPBACK) };
}

static void add_link(int listener, uint16_t port)
{
	struct sockaddr_in address = loopback(port);
	int ends[2] = { accept(listener, NULL, NULL), socket(AF_INET, SOCK_STREAM, 0) };
	struct link *link = calloc(1, sizeof(*link));

	if (ends[0] < 0 || ends[1] < 0 || !link ||
	    connect(ends[1], (struct sockaddr *)&address, sizeof(address)) != 0)
		err(1, "cannot pass a connection on to port %u", port);
	if (link_count == MAX_LINKS)
		errx(1, "too many connections");
	for (int side = 0; side < 2; side++) {
		setsockopt(ends[side], IPPROTO_TCP, TCP_NODELAY, &(int){ 1 }, sizeof(int));
		link->wires[side].source = ends[side];
		link->wires[side].sink = ends[!side];
	}
	links[link_count++] = link;
}

static void remove_link(unsigned index, bool reset)
{
	struct linger linger = { .l_onoff = reset };

	for (int side = 0; side < 2; side++) {
		int end = links[index]->wires[side].source;

		setsockopt(end, SOL_SOCKET, SO_LINGER, &linger, sizeof(linger));
		close(end);
	}
	free(links[index]);
	links[index] = links[--link_count];
}

/* Fills in an entry for each end. Returns when the next packet is due. */
static int64_t watch(const struct link *link, struct pollfd *ends)
{
	int64_t due = NEVER;

	for (int side = 0; side < 2; side++) {
		const struct wire *wire = &link->wires[side];
		short events =
			(can_take(wire) ? POLLIN : 0) | (link->wires[!side].blocked ? POLLOUT : 0);

		ends[side] = (struct pollfd){ .fd = events ? wire->source : -1, .events = events };
		if (wire->count && !wire->blocked)
			due = MIN(due, wire->packets[wire->first].due);
	}
	return due;
}

static bool carry(struct link *link, const struct pollfd *ends)
{
	for (int side = 0; side < 2; side++) {
		struct wire *wire = &link->wires[side];

		if (ends[side].revents && can_take(wire))
			take(wire);
		if (!deliver(wire))
			return false;
	}
	return true;
}

static void take_turn(int listener, int signals, uint16_t port)
{
	static struct pollfd watched[2 + 2 * MAX_LINKS];
	struct pollfd *ends = &watched[2];
	struct signalfd_siginfo received;
	struct timespec timeout;
	int64_t due = NEVER, wait;

	watched[0] = (struct pollfd){ .fd = listener, .events = POLLIN };
	watched[1] = (struct pollfd){ .fd = signals, .events = POLLIN };
	for (unsigned i = 0; i < link_count; i++) {
		int64_t next = watch(links[i], &ends[2 * i]);

		due = MIN(due, next);
	}
	wait = due - now();
	timeout = (struct timespec){ MAX(wait, 0) / SECOND, MAX(wait, 0) % SECOND };
	if (ppoll(watched, 2 + 2 * link_count, due == NEVER ? NULL : &timeout, NULL) < 0)
		err(1, "ppoll");
	if (watched[1].revents && read(signals, &received, sizeof(received)) > 0)
		while (link_count)
			remove_link(link_count - 1, true);
	for (unsigned i = link_count; i-- > 0;)
		if (!carry(links[i], &ends[2 * i]))
			remove_link(i, false);
	if (watched[0].revents)
		add_link(listener, port);
}

static long number(const char *text, long most)
{
	char *end;
	long value = strtol(text, &end, 10);

	if (end == text || *end || value < 0 || value > most)
		errx(2, "%s is not a number from 0 to %ld", text, most);
	return value;
}

int main(int argc, char **argv)
{
	struct sockaddr_in address = loopback(0);
	socklen_t size = sizeof(address);
	int listener, signals;
	sigset_t reset;
	uint16_t port;

	if (argc != 3)
		errx(2, "usage: delay-relay PORT MICROSECONDS");
	port = number(argv[1], UINT16_MAX);
	delay = (int64_t)number(argv[2], 1000000) * 1000;
	/* Or else each timer may be 50 microseconds late. */
	prctl(PR_SET_TIMERSLACK, 1UL);
	sigemptyset(&reset);
	sigaddset(&reset, SIGUSR1);
	sigprocmask(SIG_BLOCK, &reset, NULL);
	signals = signalfd(-1, &reset, 0);
	listener = socket(AF_INET, SOCK_STREAM, 0);
	if (signals < 0 || listener < 0 || bind(listener, (struct sockaddr *)&address, size) != 0 ||
	    listen(listener, SOMAXCONN) != 0 ||
	    getsockname(listener, (struct sockaddr *)&address, &size) != 0)
		err(1, "cannot listen");
	printf("%u\n", ntohs(address.sin_port));
	fflush(stdout);
	for (;;)
		take_turn(listener, signals, port);
}
