/* Byte streams in memory. They keep their order, but arrive late and in pieces, as with TCP. */
#pragma once

#include "loop/world.h"
#include "util/list.h"

enum direction {
	TO_SERVER,
	TO_CLIENT
};

/* Something that can be dialled. Its functions are called as packets arrive. */
struct server {
	char name[32];
	char address[16]; /* IPv4. It has every port. */
	bool refuses;
	bool is_silent[2]; /* by direction; see network_changed() */

	/* Returns the context for readable(). */
	void *(*accept)(struct server *server, int fd);
	void (*readable)(void *context);
	struct list link;
};

/* Reset by virtual_begin(). */
struct network_traits {
	uint64_t latency; /* at most */
	size_t window;	  /* bytes that a client can have on their way */
	/* How long data can still arrive once its sender has hung up. */
	uint64_t lifetime;
	bool may_carry_tls; /* whose randomness is not the seed's, so the journal gets no bytes */
	uint64_t hang_ups;  /* counts those of clients */
};

extern struct network_traits network;

void network_add_server(struct server *server);

/* Call after changing is_silent. What was held back then arrives, since TCP sends it again. */
void network_changed(void);

/* Ends the stalls of a server's streams, or makes those that are stalled stay so. */
void network_end_stalls(const struct server *server);
void network_keep_stalls(const struct server *server);

/* They move up to @limit bytes, and return the count or a negative errno. A server sends all. */
ssize_t network_send(int fd, const struct iovec *vector, size_t limit);
ssize_t network_receive(int fd, const struct iovec *vector, size_t limit);
bool network_is_readable(int fd);
bool network_is_writable(int fd);

/* What the server knows of a stream, and faults go by. */
void network_has_digests(int fd);
void network_carries_io(int fd);

/* Whether a bit has been flipped on it, and whether nothing is on its way or unread. */
bool network_is_garbled(int fd);
bool network_is_idle(int fd);

/* What the journal calls a stream. */
unsigned network_number(int fd);

/* Closes an end without a word, as a machine does that loses its power. */
void network_vanish(int fd);

/* As in struct world. A stream that has not parted is reset. */
int network_look_up(const char *host, const char *service, struct endpoints *endpoints);
int network_dial(struct dial *dial);
int network_dial_result(int fd);
int network_stop_sending(int fd);
void network_hang_up(int fd, bool has_parted);

/* For world.c. */
void network_begin(void);
void network_end(void);
