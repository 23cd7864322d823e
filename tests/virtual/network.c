#include "tests/virtual/network.h"

#include <netdb.h>
#include <stdlib.h>
#include <xxhash.h>

#include "tests/virtual/chance.h"
#include "tests/virtual/world.h"

/* Far above any real descriptor, so a system call that is given one fails. */
#define FIRST_FD (1 << 28)
#define PEER(fd) ((fd) ^ 1)

#define MIN_LATENCY (20 * MICROSECOND)
#define JITTER (200 * MICROSECOND)

enum packet_kind {
	PACKET_OPEN,
	PACKET_ACCEPT,
	PACKET_DATA,
	PACKET_FIN,
	PACKET_RESET
};

struct packet {
	struct list link;
	enum packet_kind kind;
	int to;
	struct server *server; /* that PACKET_OPEN is for */
	uint64_t due;
	size_t size;
	size_t taken;
	uint8_t bytes[];
};

/* One end of a stream. Descriptors are never used again, so a late packet finds no stranger. */
struct end {
	struct list link;
	int fd;
	bool connected;
	bool sent_fin;
	bool got_fin;
	int error;
	struct list received;
	struct server *server; /* NULL at the end that dialled */
	void *context;
};

static struct network {
	struct list servers;
	struct list ends;
	struct list in_flight; /* soonest first */
	int next_fd;
	bool swallows;
	uint64_t trace;
} network;

static void free_packets(struct list *packets)
{
	list_for_each(packet, packets, struct packet, link)
		free(packet);
	list_init(packets);
}

void network_begin(void)
{
	network = (struct network){ .next_fd = FIRST_FD };
	list_init(&network.servers);
	list_init(&network.ends);
	list_init(&network.in_flight);
}

void network_end(void)
{
	if (!list_empty(&network.ends))
		virtual_abort("a stream is left open");
	free_packets(&network.in_flight);
}

void network_add_server(struct server *server)
{
	list_append(&network.servers, &server->link);
}

void network_set_black_hole(bool swallows)
{
	network.swallows = swallows;
}

uint64_t network_trace(void)
{
	return network.trace;
}

static void trace(const void *bytes, size_t count)
{
	network.trace = XXH3_64bits_withSeed(bytes, count, network.trace);
}

static struct end *find_end(int fd)
{
	list_for_each(end, &network.ends, struct end, link) {
		if (end->fd == fd)
			return end;
	}
	return NULL;
}

static struct end *end_of(int fd)
{
	struct end *end = find_end(fd);

	if (!end)
		virtual_abort("stream %d is not open", fd);
	return end;
}

static struct end *add_end(int fd)
{
	struct end *end = virtual_allocate(sizeof(*end));

	end->fd = fd;
	list_init(&end->received);
	list_append(&network.ends, &end->link);
	return end;
}

/* A packet may overtake those of other streams, and waits behind those of its own. */
static struct packet *launch(int from, enum packet_kind kind, size_t size)
{
	struct packet *packet = virtual_allocate(sizeof(*packet) + size);
	struct list *before = network.in_flight.prev;

	packet->kind = kind;
	packet->to = PEER(from);
	packet->size = size;
	packet->due = virtual_now() + MIN_LATENCY + chance_below(JITTER);
	for (; before != &network.in_flight; before = before->prev) {
		const struct packet *other = container_of(before, struct packet, link);

		if (other->to == packet->to)
			packet->due = MAX(packet->due, other->due);
		if (other->due <= packet->due)
			break;
	}
	list_insert_after(before, &packet->link);
	return packet;
}

uint64_t network_next_arrival(void)
{
	if (network.swallows || list_empty(&network.in_flight))
		return NEVER;
	return container_of(network.in_flight.next, struct packet, link)->due;
}

static void arrive_at_no_end(const struct packet *packet)
{
	struct end *end;

	if (packet->kind == PACKET_OPEN && !packet->server->refuses) {
		end = add_end(packet->to);
		end->connected = true;
		end->server = packet->server;
		launch(end->fd, PACKET_ACCEPT, 0);
		end->context = end->server->accept(end->server, end->fd);
	} else if (packet->kind != PACKET_RESET) {
		launch(packet->to, PACKET_RESET, 0);
	}
}

void network_deliver(void)
{
	struct packet *packet = list_pop(&network.in_flight, struct packet, link);
	uint64_t facts[] = { virtual_now(), (uint64_t)packet->to, packet->kind, packet->size };
	struct end *end = find_end(packet->to);

	trace(facts, sizeof(facts));
	trace(packet->bytes, packet->size);
	if (!end)
		arrive_at_no_end(packet);
	else if (packet->kind == PACKET_ACCEPT)
		end->connected = true;
	else if (packet->kind == PACKET_FIN)
		end->got_fin = true;
	else if (packet->kind == PACKET_RESET)
		end->error = end->connected ? -ECONNRESET : -ECONNREFUSED;

	if (end && packet->kind == PACKET_DATA)
		list_append(&end->received, &packet->link);
	else
		free(packet);
	if (end && end->server)
		end->server->readable(end->context);
}

ssize_t network_send(int fd, const void *bytes, size_t count)
{
	const struct end *end = end_of(fd);

	if (end->error || end->sent_fin)
		return end->error ? end->error : -EPIPE;
	for (size_t sent = 0; sent < count;) {
		size_t size = chance_below(2) ? count - sent : 1 + chance_below(count - sent);

		memcpy(launch(fd, PACKET_DATA, size)->bytes, (const uint8_t *)bytes + sent, size);
		sent += size;
	}
	return (ssize_t)count;
}

ssize_t network_receive(int fd, void *bytes, size_t count)
{
	struct end *end = end_of(fd);
	size_t filled = 0;

	while (filled < count && !list_empty(&end->received)) {
		struct packet *packet = list_pop(&end->received, struct packet, link);
		size_t size = MIN(count - filled, packet->size - packet->taken);

		memcpy((uint8_t *)bytes + filled, packet->bytes + packet->taken, size);
		filled += size;
		packet->taken += size;
		if (packet->taken < packet->size)
			list_insert_after(&end->received, &packet->link);
		else
			free(packet);
	}
	if (filled || end->got_fin)
		return (ssize_t)filled;
	return end->error ? end->error : -EAGAIN;
}

bool network_is_readable(int fd)
{
	const struct end *end = end_of(fd);

	return !list_empty(&end->received) || end->got_fin || end->error;
}

bool network_is_writable(int fd)
{
	const struct end *end = end_of(fd);

	return end->connected || end->error;
}

int network_look_up(const char *host, const char *service, struct endpoints *endpoints)
{
	list_for_each(server, &network.servers, struct server, link) {
		if (strcmp(server->name, host) == 0)
			return endpoints_look_up(server->address, service, AI_NUMERICHOST,
						 endpoints);
	}
	return EAI_NONAME;
}

int network_dial(struct dial *dial)
{
	struct text address = endpoint_host(dial->endpoint);
	int fd = network.next_fd;

	dial->failed_step = DIAL_CONNECTING;
	list_for_each(server, &network.servers, struct server, link) {
		if (strcmp(server->address, address.string) != 0)
			continue;
		network.next_fd += 2;
		add_end(fd);
		launch(fd, PACKET_OPEN, 0)->server = server;
		return fd;
	}
	return -EHOSTUNREACH;
}

int network_dial_result(int fd)
{
	return end_of(fd)->error;
}

int network_stop_sending(int fd)
{
	struct end *end = end_of(fd);

	if (end->error)
		return -ENOTCONN;
	if (!end->sent_fin)
		launch(fd, PACKET_FIN, 0);
	end->sent_fin = true;
	return 0;
}

/* What is on its way is dropped, and nobody sends a reset twice. */
static void reset(int fd)
{
	struct list all;

	list_take_all(&all, &network.in_flight);
	while (!list_empty(&all)) {
		struct packet *packet = list_pop(&all, struct packet, link);

		if (packet->to == PEER(fd))
			free(packet);
		else
			list_append(&network.in_flight, &packet->link);
	}
	if (!network.swallows)
		launch(fd, PACKET_RESET, 0);
}

void network_hang_up(int fd, bool has_parted)
{
	struct end *end = end_of(fd);

	if (has_parted)
		network_stop_sending(fd);
	else
		reset(fd);
	free_packets(&end->received);
	list_remove(&end->link);
	free(end);
}
