/* A mount's process: it serves the files until it is told to end, and then ends safely. */
#pragma once

#include <semaphore.h>

#include "cli/cli.h"
#include "cli/mount/mountpoint.h"
#include "fuse/courier.h"
#include "loop/fiber.h"

struct server {
	struct host *host;
	struct fs *fs;
	struct courier courier;
	struct mountpoint mountpoint;
	struct text source; /* the mount's name for df */

	/* A thread of its own hears signals and clients, so it goes on while the host closes. */
	struct loop *loop;
	int signals;
	int listener;
	struct loop_io signals_io;
	struct loop_io listener_io;
	struct loop_task unmounted_task;
	struct list clients;
	struct condition clients_changed;
	bool unmounted;
	bool ending;
	bool files_are_gone;
	bool ended;
	sem_t end_wanted;
	struct error outcome;

	struct loop_task force_task; /* on the control thread */
	struct loop_timer force_timer;
};

/* Mounts the connected host on server->mountpoint. Whatever it returns, server_end() follows. */
int server_start(struct server *server, const struct arguments *arguments, struct error *error);

/* Until this they wait. With @ending, even the first is a demand. */
void server_hear_signals(struct server *server, bool ending);

/* Returns when a signal, an unmount or a client asks for the end. */
void server_wait(struct server *server);

/* Drains, flushes, unmounts and destroys the host. Returns @status, or a failure after a loss. */
int server_end(struct server *server, int status);

/* clients.c, on the server's loop. */
void clients_accept(struct server *server);
void clients_dismiss(struct server *server);
void server_request_end(struct server *server, bool force);
char *server_status(void *server);
