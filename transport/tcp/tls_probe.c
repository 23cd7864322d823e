/*
 * Linux's target hangs up alike on an unknown key and on a port without TLS. Half a record tells
 * them apart, and gives nothing away: a TLS server waits for the rest, and a plain one finds that
 * it is no ICReq.
 */
#include "transport/tcp/tls.h"

#define PATIENCE SECOND

struct probe {
	struct link *link;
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
	fiber_wake(&probe->link->changed);
}

int tls_probe(struct link *link, struct stream **stream)
{
	uint8_t half_record[256] = { 22, 3, 1, 2, 0 };
	uint8_t answer;
	struct iovec out = { half_record, sizeof(half_record) };
	struct iovec in = { &answer, sizeof(answer) };
	struct probe probe = { .link = link };
	uint64_t deadline = loop_now(link->loop) + PATIENCE;

	(*stream)->owner = &probe;
	(*stream)->sent = on_sent;
	(*stream)->received = on_received;
	(*stream)->ops->send(*stream, &out, 1);
	(*stream)->ops->receive(*stream, &in, 1);
	while (!probe.hung_up && !link_wait(link, deadline))
		continue;
	(*stream)->ops->close(*stream);
	*stream = NULL;
	if (probe.hung_up)
		return link_fail(link, -EPROTO,
				 "the server does not speak TLS, and we were asked for it; turn "
				 "TLS on for its port");
	return link_fail(link, -EKEYREJECTED,
			 "the target rejects our TLS key (it hung up); check the key, the host NQN "
			 "and the TLS version");
}
