/* Plays the input as a controller's bytes to a connection with commands outstanding. */
#include "loop/thread.h"
#include "tests/fuzz/fuzz.h"
#include "transport/tcp/connection.h"
#include "transport/tcp/tcp.h"

enum {
	COMMANDS = 4
};

static struct iovec *wanted;
static size_t wanted_count;
static struct iovec *outgoing;
static size_t outgoing_count;

static void note_send(struct stream *stream, struct iovec *vector, size_t count)
{
	(void)stream;
	outgoing = vector;
	outgoing_count = count;
}

static void note_receive(struct stream *stream, struct iovec *vector, size_t count)
{
	(void)stream;
	wanted = vector;
	wanted_count = count;
}

static void close_nothing(struct stream *stream)
{
	(void)stream;
}

/* Freed at once, so that the sanitizer sees any later use. */
static void on_completed(struct connection *connection, struct capsule *capsule)
{
	(void)connection;
	REQUIRE(capsule->data);
	free(capsule->data);
	capsule->data = NULL;
}

static size_t deliver(const uint8_t *data, size_t size)
{
	size_t done = 0;

	for (size_t i = 0; i < wanted_count; i++) {
		size_t part = MIN(size - done, wanted[i].iov_len);

		memcpy(wanted[i].iov_base, data + done, part);
		done += part;
	}
	return done;
}

static void pump(struct tcp_connection *tcp)
{
	static uint8_t sink[16 * KIB];

	for (size_t i = 0; i < outgoing_count; i++)
		memcpy(sink, outgoing[i].iov_base, MIN(outgoing[i].iov_len, sizeof(sink)));
	outgoing_count = 0;
	if (tcp->batch.in_flight)
		send_finished(tcp, 0);
	tcp->flush_task.run(&tcp->flush_task);
}

static void play(struct tcp_connection *tcp, const uint8_t *data, size_t size, uint8_t pace)
{
	for (size_t round = 0; size && !tcp->connection->error.code; round++) {
		size_t done = deliver(data, MIN(size, 1 + (size_t)(pace % 64) * (pace % 64)));

		data += done;
		size -= done;
		receive_finished(tcp, (int)done);
		if (round % (1 + pace / 64) == 0)
			pump(tcp);
	}
}

/* The first byte sets the digests and whether ICResp is still due; the second, the pace. */
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	static const struct stream_ops ops = { note_send, note_receive, close_nothing };
	static const uint8_t opcodes[COMMANDS] = { OP_READ, OP_WRITE, OP_WRITE, OP_FLUSH };
	static const uint32_t lengths[COMMANDS] = { 64, 16, 256, 0 };
	static struct loop *loop;
	struct capsule capsules[COMMANDS];
	struct stream stream = { .ops = &ops };
	struct connection connection = {
		.config = { .qid = 1, .entries = COMMANDS + 1, .capsule_data = 16 },
		.completed = on_completed
	};
	struct tcp_connection *tcp;

	if (size < 2)
		return 0;
	REQUIRE(loop || loop_create(LOOP_EPOLL, &loop, &connection.error) == 0);
	connection.loop = loop;
	tcp = tcp_create(&connection);
	tcp->stream = &stream;
	tcp->established = data[0] & 0x1c;
	tcp->format = (struct pdu_format){ data[0] & 3, data[0] >> 3 };
	tcp->max_h2c_data = 32;
	outgoing_count = 0;
	for (size_t i = 0; i < COMMANDS; i++) {
		capsules[i] = (struct capsule){ .sqe = { .opcode = opcodes[i], .cid = htole16(i) },
						.data = calloc(1, MAX(lengths[i], 1)),
						.length = lengths[i] };
		send_capsule(&connection, &capsules[i]);
	}
	pump(tcp);
	receive_start(tcp);
	play(tcp, data + 2, size - 2, data[1]);
	REQUIRE(is_harmless(connection.error.text) &&
		tcp->termination_size <= sizeof(struct pdu_terminate));
	tcp->termination_size = 0;
	tcp_transport.close(&connection);
	for (size_t i = 0; i < COMMANDS; i++)
		free(capsules[i].data);
	return 0;
}
