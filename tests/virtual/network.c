#include "tests/virtual/network.h"

#include <netdb.h>
#include <stdlib.h>

#include "tests/virtual/chance.h"
#include "tests/virtual/faults.h"
#include "tests/virtual/journal.h"
#include "tests/virtual/memory.h"
#include "tests/virtual/world.h"

/* Far above any real descriptor, so a system call that is given one fails. */
#define FIRST_FD (1 << 28)
#define MAX_STREAMS 4096

/* A command takes a few sends. */
#define SEND_RARITY 2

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
	uint64_t due;
	size_t size;
	size_t taken;
	uint8_t bytes[];
};

/* One end of a stream, with what is on its way there. */
struct end {
	struct stream *stream;
	enum direction direction;
	bool is_open;
	bool connected;
	bool sent_fin;
	bool got_fin;
	int error;
	struct list received;

	struct list coming;
	size_t coming_bytes;
	uint64_t stalled_until;
	uint64_t expires; /* what has not arrived by then never does */
	struct alarm arrival;
};

struct stream {
	unsigned index;
	struct server *server;
	void *context;
	struct end ends[2]; /* by the direction that leads there */
	bool is_cut;
	bool has_digests;
	bool carries_io;
	bool is_garbled;
};

struct network_traits network;
static struct list servers;
static struct stream *streams[MAX_STREAMS];
static unsigned stream_limit; /* none has had an index this high */

static struct end *end_of(int fd)
{
	unsigned index = (unsigned)(fd - FIRST_FD) / 2;

	if (index >= MAX_STREAMS || !streams[index] || !streams[index]->ends[fd % 2].is_open)
		virtual_abort("stream %d is not open", fd);
	return &streams[index]->ends[fd % 2];
}

static int fd_of(const struct end *end)
{
	return FIRST_FD + 2 * (int)end->stream->index + (int)end->direction;
}

static struct end *peer_of(const struct end *end)
{
	return &end->stream->ends[!end->direction];
}

static void free_packets(struct list *packets)
{
	list_for_each(packet, packets, struct packet, link)
		free(packet);
	list_init(packets);
}

static void drop_coming(struct end *end)
{
	free_packets(&end->coming);
	end->coming_bytes = 0;
	alarm_stop(&end->arrival);
}

static void schedule(struct end *end)
{
	uint64_t due = NEVER;

	if (!list_empty(&end->coming) && !end->stream->server->is_silent[end->direction])
		due = MAX(container_of(end->coming.next, struct packet, link)->due,
			  end->stalled_until);
	alarm_set(&end->arrival, due == NEVER ? NEVER : due - MIN(due, virtual_now()));
}

static struct packet *launch(struct end *to, enum packet_kind kind, size_t size)
{
	struct packet *packet = virtual_allocate_raw(sizeof(*packet) + size);

	*packet = (struct packet){ .kind = kind, .size = size };
	packet->due = virtual_now() + chance_between(network.latency / 8, network.latency);
	list_append(&to->coming, &packet->link);
	to->coming_bytes += size;
	if (to->coming.next == &packet->link)
		schedule(to);
	return packet;
}

static void destroy_if_closed(struct stream *stream)
{
	if (stream->ends[TO_SERVER].is_open || stream->ends[TO_CLIENT].is_open)
		return;
	drop_coming(&stream->ends[TO_SERVER]);
	drop_coming(&stream->ends[TO_CLIENT]);
	streams[stream->index] = NULL;
	free(stream);
}

static void arrive_at_closed_end(struct end *end, enum packet_kind kind)
{
	struct server *server = end->stream->server;

	if (kind == PACKET_OPEN && !server->refuses) {
		end->is_open = true;
		end->connected = true;
		launch(peer_of(end), PACKET_ACCEPT, 0);
		end->stream->context = server->accept(server, fd_of(end));
	} else if (kind != PACKET_RESET && !end->stream->is_cut) {
		launch(peer_of(end), PACKET_RESET, 0);
	}
}

static void on_arrival(struct alarm *alarm)
{
	struct end *end = container_of(alarm, struct end, arrival);
	struct packet *packet = list_pop(&end->coming, struct packet, link);
	enum packet_kind kind = packet->kind;
	uint64_t facts[] = { virtual_now(), (uint64_t)fd_of(end), kind };

	end->coming_bytes -= packet->size;
	schedule(end);
	if (kind == PACKET_DATA && virtual_now() > end->expires) {
		free(packet);
		return;
	}
	journal_hash(facts, sizeof(facts));
	journal_hash(packet->bytes, network.may_carry_tls ? 0 : packet->size);
	if (end->is_open && kind == PACKET_DATA)
		list_append(&end->received, &packet->link);
	else
		free(packet);
	if (!end->is_open) {
		arrive_at_closed_end(end, kind);
		return;
	}
	end->connected |= kind == PACKET_ACCEPT;
	end->got_fin |= kind == PACKET_FIN;
	if (kind == PACKET_RESET)
		end->error = end->connected ? -ECONNRESET : -ECONNREFUSED;
	if (end->direction == TO_SERVER)
		end->stream->server->readable(end->stream->context);
}

/* Copies from the vector, beginning @skip bytes into it. */
static void gather(uint8_t *to, const struct iovec *vector, size_t skip, size_t size)
{
	for (; size; vector++) {
		size_t skipped = MIN(skip, vector->iov_len);
		size_t count = MIN(size, vector->iov_len - skipped);

		memcpy(to, (const uint8_t *)vector->iov_base + skipped, count);
		skip -= skipped;
		size -= count;
		to += count;
	}
}

/* Either end may hear of it, or neither. */
static void cut(struct end *to)
{
	journal("stream # is cut", to->stream->index);
	to->stream->is_cut = true;
	if (chance_one_in(2))
		drop_coming(peer_of(to));
	if (!chance_one_in(4))
		launch(to, PACKET_RESET, 0);
	if (!chance_one_in(4))
		launch(peer_of(to), PACKET_RESET, 0);
}

static void stall(struct end *to)
{
	uint64_t duration = chance_one_in(8) ? NEVER : fault_duration();

	journal(to->direction == TO_SERVER ? "stream # stalls towards the target, for # us"
					   : "stream # stalls towards the host, for # us",
		to->stream->index, duration / MICROSECOND);
	to->stalled_until = time_after(virtual_now(), duration);
	schedule(to);
}

static void transmit(struct end *to, const struct iovec *vector, size_t count)
{
	struct stream *stream = to->stream;
	uint64_t rarity = SEND_RARITY * (stream->carries_io ? 1 : faults.calm);
	bool is_cut = fault_strikes(FAULT_CUT, rarity);

	if (is_cut)
		count = chance_one_in(2) ? count : chance_below(count);
	if (fault_strikes(FAULT_STALL, rarity))
		stall(to);
	for (size_t sent = 0; sent < count;) {
		size_t size = chance_one_in(4) ? chance_spread(1, count - sent) : count - sent;
		uint8_t *bytes = launch(to, PACKET_DATA, size)->bytes;

		gather(bytes, vector, sent, size);
		sent += size;
		if (stream->has_digests && fault_strikes(FAULT_FLIP, rarity)) {
			uint64_t bit = chance_spread(0, 8 * size - 1);

			bytes[bit / 8] ^= 1U << bit % 8;
			stream->is_garbled = true;
		}
	}
	if (is_cut)
		cut(to);
}

ssize_t network_send(int fd, const struct iovec *vector, size_t limit)
{
	const struct end *end = end_of(fd);
	struct end *to = peer_of(end);

	if (end->error || end->sent_fin)
		return end->error ? end->error : -EPIPE;
	if (end->stream->is_cut || virtual_is_silenced())
		return (ssize_t)limit;
	if (to->direction == TO_SERVER)
		limit = MIN(limit, network.window - to->coming_bytes);
	transmit(to, vector, limit);
	return (ssize_t)limit;
}

ssize_t network_receive(int fd, const struct iovec *vector, size_t limit)
{
	struct end *end = end_of(fd);
	size_t filled = 0;
	size_t used = 0; /* of the vector's current part */

	while (filled < limit && !list_empty(&end->received)) {
		struct packet *packet = list_pop(&end->received, struct packet, link);
		size_t size = MIN(limit - filled, packet->size - packet->taken);

		for (; used == vector->iov_len; vector++)
			used = 0;
		size = MIN(size, vector->iov_len - used);
		memcpy((uint8_t *)vector->iov_base + used, packet->bytes + packet->taken, size);
		filled += size;
		used += size;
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

	return end->error || (end->connected && peer_of(end)->coming_bytes < network.window);
}

unsigned network_number(int fd)
{
	return end_of(fd)->stream->index;
}

void network_has_digests(int fd)
{
	end_of(fd)->stream->has_digests = true;
}

void network_carries_io(int fd)
{
	end_of(fd)->stream->carries_io = true;
}

bool network_is_garbled(int fd)
{
	return end_of(fd)->stream->is_garbled;
}

bool network_is_idle(int fd)
{
	const struct end *end = end_of(fd);

	return !end->stream->is_cut && list_empty(&end->coming) && list_empty(&end->received) &&
	       list_empty(&peer_of(end)->coming) && list_empty(&peer_of(end)->received);
}

int network_look_up(const char *host, const char *service, struct endpoints *endpoints)
{
	if (fault_strikes(FAULT_LOOKUP, 1))
		return chance_one_in(2) ? EAI_AGAIN : EAI_NONAME;
	list_for_each(server, &servers, struct server, link) {
		if (strcmp(server->name, host) != 0)
			continue;
		/* A name may have a further address, at which nothing is. */
		endpoints_look_up(server->address, service, AI_NUMERICHOST, endpoints);
		if (chance_one_in(4)) {
			endpoints->list[endpoints->count++] = endpoints->list[0];
			endpoint_parse("192.0.2.254", &endpoints->list[chance_below(2)]);
		}
		return 0;
	}
	return EAI_NONAME;
}

static int open_stream(struct server *server)
{
	struct stream *stream = virtual_allocate(sizeof(*stream));

	while (streams[stream->index]) {
		if (++stream->index == MAX_STREAMS)
			virtual_abort("too many streams are open");
	}
	streams[stream->index] = stream;
	stream_limit = MAX(stream_limit, stream->index + 1);
	stream->server = server;
	for (enum direction direction = TO_SERVER; direction <= TO_CLIENT; direction++) {
		struct end *end = &stream->ends[direction];

		*end = (struct end){ stream, direction, .expires = NEVER,
				     .arrival.ring = on_arrival };
		list_init(&end->received);
		list_init(&end->coming);
	}
	stream->ends[TO_CLIENT].is_open = true;
	launch(&stream->ends[TO_SERVER], PACKET_OPEN, 0);
	return fd_of(&stream->ends[TO_CLIENT]);
}

int network_dial(struct dial *dial)
{
	struct text address = endpoint_host(dial->endpoint);

	dial->failed_step = DIAL_CONNECTING;
	if (virtual_is_silenced() || fault_strikes(FAULT_DIAL, 1))
		return chance_one_in(2) ? -EMFILE : -ENETUNREACH;
	list_for_each(server, &servers, struct server, link) {
		if (strcmp(server->address, address.string) == 0)
			return open_stream(server);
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
	if (!end->sent_fin && !end->stream->is_cut)
		launch(peer_of(end), PACKET_FIN, 0);
	end->sent_fin = true;
	return 0;
}

void network_vanish(int fd)
{
	struct end *end = end_of(fd);

	peer_of(end)->expires = time_after(virtual_now(), network.lifetime);
	free_packets(&end->received);
	end->is_open = false;
	destroy_if_closed(end->stream);
}

/* What was sent may be discarded, or have left already. A reset is sent once, and can be lost. */
static void reset(struct end *to)
{
	bool is_clear =
		!to->stream->server->is_silent[to->direction] && to->stalled_until <= virtual_now();

	if (chance_one_in(3))
		drop_coming(to);
	if (!to->stream->is_cut && (is_clear || chance_one_in(2)))
		launch(to, PACKET_RESET, 0);
}

void network_hang_up(int fd, bool has_parted)
{
	struct end *end = end_of(fd);

	if (end->direction == TO_CLIENT && end->connected) {
		journal("the host hangs up on stream #", end->stream->index);
		network.hang_ups++;
	}
	if (has_parted && !virtual_is_silenced())
		network_stop_sending(fd);
	else
		reset(peer_of(end));
	network_vanish(fd);
}

void network_add_server(struct server *server)
{
	list_append(&servers, &server->link);
}

static void set_stalls(const struct server *server, uint64_t until)
{
	for (unsigned i = 0; i < 2 * stream_limit; i++) {
		struct end *end = streams[i / 2] ? &streams[i / 2]->ends[i % 2] : NULL;

		if (end && end->stream->server == server && end->stalled_until > virtual_now())
			end->stalled_until = until;
		if (end)
			schedule(end);
	}
}

void network_changed(void)
{
	set_stalls(NULL, 0);
}

void network_end_stalls(const struct server *server)
{
	set_stalls(server, 0);
}

void network_keep_stalls(const struct server *server)
{
	set_stalls(server, NEVER);
}

void network_begin(void)
{
	network = (struct network_traits){ .latency = 200 * MICROSECOND, .window = MIB };
	list_init(&servers);
	stream_limit = 0;
}

void network_end(void)
{
	for (unsigned i = 0; i < stream_limit; i++) {
		if (streams[i])
			virtual_abort("stream %u is left open", i);
	}
}
