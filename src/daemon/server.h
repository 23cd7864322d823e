/* A mount's server: it serves the files until it is told to end, and then ends safely. */
#pragma once

#include <semaphore.h>

#include "daemon/hold.h"
#include "daemon/tables.h"
#include "fuse/courier.h"
#include "host/host.h"
#include "loop/fiber.h"
#include "util/text.h"

/* How the files are shown. See struct fs_options. */
struct server_options {
	struct text flags; /* a list for libfuse */
	bool read_only;
	bool partitions;
	bool cache;
	bool truncation_erases;
	bool allow_other;
	bool allow_root;
	uid_t uid;
	gid_t gid;
	mode_t umask;
};

struct server {
	struct host *host;
	struct fs *fs;
	struct courier courier;
	struct tables tables;
	struct server_options options;
	struct hold hold;   /* with a keeper, only its mount point is set */
	struct text source; /* the mount's name for df */

	/* All 0 without a keeper. */
	int keeper; /* a socket */
	pid_t keeper_pid;
	int lifeline;
	struct kept *kept;

	/* A thread of its own hears signals and clients, so it goes on while the host closes. */
	struct loop *loop;
	int signals;
	int listener;
	struct loop_io signals_io;
	struct loop_io listener_io;
	struct loop_task unmounted_task;
	struct list clients;
	struct condition clients_changed;
	atomic_bool is_served;
	bool listener_rests; /* for a handover, so that new clients wait for the successor */
	bool unmounted;
	atomic_bool ending;
	bool files_are_gone;
	bool ended;
	sem_t wanted; /* an end, or else a handover */
	struct error outcome;

	struct loop_task force_task; /* on the control thread */
	struct loop_timer force_timer;
};

/* They point into @server. */
struct fs_options server_fs_options(struct server *server);

/* Mounts the connected host, and adds any partitions to @listing. server_end() always follows. */
int server_start(struct server *server, json_object *listing, struct error *error);

/* In its place, for a successor. It takes the descriptors, of which @listener may be 0. */
int server_restore(struct server *server, struct error *error);
int server_serve(struct server *server, int device, int listener, struct error *error);

/* Until this they wait. With @ending, even the first is a demand. */
void server_hear_signals(struct server *server, bool ending);

/* Returns when a signal, an unmount or a client asks for the end. A handover ends the process. */
void server_wait(struct server *server);

/* Drains, flushes, unmounts and destroys the host. Returns @status, or a failure after a loss. */
int server_end(struct server *server, int status);

/* On the server's loop. With @force, I/O that does not end soon is failed. */
void server_request_end(struct server *server, bool force);

/* On the control thread. The status as JSON, for the caller to free, or NULL without memory. */
char *server_status(void *server);
