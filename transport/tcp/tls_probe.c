/*
 * Linux's target hangs up alike on an unknown key and on a port without TLS. Half a record tells
 * them apart, and gives nothing away: a TLS server waits for the rest, and a plain one finds that
 * it is no ICReq.
 */
#include "transport/tcp/tls.h"

#define PATIENCE SECOND

struct probe {
	struct connection *connection;
	bool hung_up;
};

static void on_sent(void *owner, int result)
{
	(void)owner;
	(void)result;
}

static void on_received(void *owner, int result)
{
	struct probe *probe = owner;

	(void)result;
	probe->hung_up = true;
	fiber_wake(&probe->connection->changed);
}

int tls_probe(struct connection *connection, struct stream **stream)
{
	/* The header of a handshake record of 512 bytes. */
	uint8_t half_record[256] = { 22, 3, 1, 2, 0 };
	uint8_t answer;
	struct iovec out = { half_record, sizeof(half_record) };
	struct iovec in = { &answer, sizeof(answer) };
	struct probe probe = { .connection = connection };
	uint64_t deadline = loop_now(connection->loop) + PATIENCE;

	(*stream)->owner = &probe;
	(*stream)->sent = on_sent;
	(*stream)->received = on_received;
	(*stream)->ops->send(*stream, &out, 1);
	(*stream)->ops->receive(*stream, &in, 1);
	while (!probe.hung_up && !connection_wait(connection, deadline))
		continue;
	(*stream)->ops->close(*stream);
	*stream = NULL;
	if (probe.hung_up)
		return connection_fail(
			connection, -EPROTO,
			"the server does not speak TLS, and we were asked for it; turn "
			"TLS on for its port");
	return connection_fail(
		connection, -EKEYREJECTED,
		"the target rejects our TLS key (it hung up); check the key, the host NQN "
		"and the TLS version");
}
