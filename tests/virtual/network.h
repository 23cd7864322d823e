/* Byte streams in memory. They keep their order, but arrive late and in pieces, as with TCP. */
#pragma once

#include "loop/world.h"
#include "util/list.h"

/* Something that can be dialled. Its functions are called as packets arrive. */
struct server {
	const char *name;
	const char *address; /* IPv4. It has every port. */
	bool refuses;

	/* Returns the context for readable(). */
	void *(*accept)(struct server *server, int fd);
	void (*readable)(void *context);

	struct list link;
};

void network_add_server(struct server *server);

/* In a black hole nothing arrives. What TCP would send again does, once that is over. */
void network_set_black_hole(bool swallows);

/* A hash of all that has arrived: where, when, and its bytes. */
uint64_t network_trace(void);

/* They return a count or a negative errno. Sending takes everything. */
ssize_t network_send(int fd, const void *bytes, size_t count);
ssize_t network_receive(int fd, void *bytes, size_t count);
bool network_is_readable(int fd);
bool network_is_writable(int fd);

/* As in struct world. A stream that has not parted is always reset. */
int network_look_up(const char *host, const char *service, struct endpoints *endpoints);
int network_dial(struct dial *dial);
int network_dial_result(int fd);
int network_stop_sending(int fd);
void network_hang_up(int fd, bool has_parted);

/* For world.c. */
void network_begin(void);
void network_end(void);
uint64_t network_next_arrival(void);
void network_deliver(void);
