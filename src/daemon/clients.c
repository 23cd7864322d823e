#include "daemon/clients.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "daemon/control.h"
#include "daemon/message.h"
#include "daemon/server.h"
#include "fuse/fs.h"

#define CLIENT_TIMEOUT (2 * SECOND)

struct client {
	struct list link;
	struct server *server;
	int fd;
	struct loop_task return_task; /* from the control thread */
	struct loop_task tables_task;
	bool returned;
	char *status;
	struct error rescan_error;
	struct loop_io last_word;
};

static int transfer(const struct client *client, enum loop_op op, const char *bytes, size_t count)
{
	struct iovec vector = { (void *)bytes, count };
	struct fiber_io waiting = { .io.message = { .msg_iov = &vector, .msg_iovlen = 1 } };

	return fiber_io(&waiting, op, client->fd, loop_now(fiber_loop()) + CLIENT_TIMEOUT);
}

static void answer(const struct client *client, const char *text)
{
	for (int sent = 0; text && *text && sent >= 0; text += MAX(sent, 0))
		sent = transfer(client, LOOP_SENDMSG, text, strlen(text));
}

static void on_return(struct loop_task *task)
{
	struct client *client = container_of(task, struct client, return_task);

	client->returned = true;
	fiber_wake(&client->server->clients_changed);
}

/* @job posts the client's return_task when it has done. */
static void run_on_control_thread(struct client *client, void (*job)(void *client))
{
	client->return_task.run = on_return;
	client->returned = fiber_start(host_loop(client->server->host), job, client) != 0;
	while (!client->returned)
		fiber_wait(&client->server->clients_changed, NEVER);
}

static void make_status(void *argument)
{
	struct client *client = argument;

	client->status = server_status(client->server);
	loop_post(client->server->loop, &client->return_task);
}

static void send_status(struct client *client)
{
	run_on_control_thread(client, make_status);
	answer(client, client->status);
	free(client->status);
}

static void read_tables(struct loop_task *task)
{
	struct client *client = container_of(task, struct client, tables_task);
	struct error error;

	if (tables_read_all(&client->server->tables, NULL, &error) && !client->rescan_error.code)
		client->rescan_error = error;
	loop_post(client->server->loop, &client->return_task);
}

static void rescan(void *argument)
{
	struct client *client = argument;
	struct server *server = client->server;

	if (host_rescan(server->host, &client->rescan_error) == 0)
		client->rescan_error = (struct error){ .text = CONTROL_CLEAN };
	if (server->options.partitions)
		loop_post(server->tables.loop, &client->tables_task);
	else
		loop_post(server->loop, &client->return_task);
}

static void send_rescan(struct client *client)
{
	struct server *server = client->server;
	uint64_t expiry;

	error_no_memory(&client->rescan_error);
	client->tables_task.run = read_tables;
	run_on_control_thread(client, rescan);
	expiry = loop_now(server->loop) + CACHE_SECONDS * SECOND;
	while (!server->files_are_gone && fs_is_announcing(server->fs) &&
	       loop_now(server->loop) < expiry)
		fiber_wait(&server->clients_changed, loop_now(server->loop) + MILLISECOND);
	answer(client, client->rescan_error.text);
}

/* The keeper answers, since we shall be gone by then. */
static void pass_on_restart(const struct client *client)
{
	const struct server *server = client->server;
	struct message message = { .kind = MESSAGE_RESTART, .fds = { client->fd } };

	if (!server->keeper)
		answer(client, "cannot restart: the mount has no keeper; unmount, and mount again");
	else if (server->ending)
		answer(client, "cannot restart: the mount is ending");
	else
		message_send(server->keeper, &message);
}

static void send_usage(const struct client *client)
{
	struct fs_usage usage = { 0 };
	char text[64];

	if (!client->server->files_are_gone)
		usage = fs_usage(client->server->fs);
	sprintf(text, "%u %" PRIu64 " %" PRIu64, usage.open_files, usage.page_writes_under_way,
		usage.page_writes_ended);
	answer(client, text);
}

static void on_last_word(struct loop_io *io, int result)
{
	struct client *client = container_of(io, struct client, last_word);

	(void)result;
	fiber_wake(&client->server->clients_changed);
}

/* A client whose unmount failed hangs up, and must not be kept. */
static void send_outcome(struct client *client)
{
	struct server *server = client->server;
	char byte = 0;
	struct iovec vector = { &byte, 1 };

	client->last_word = (struct loop_io){ .done = on_last_word,
					      .message = { .msg_iov = &vector, .msg_iovlen = 1 } };
	loop_submit(server->loop, &client->last_word, LOOP_RECVMSG, client->fd);
	while (client->last_word.busy) {
		if (server->ended)
			loop_cancel(server->loop, &client->last_word);
		fiber_wait(&server->clients_changed, NEVER);
	}
	if (byte == CONTROL_END)
		server_request_end(server, false);
	while (byte == CONTROL_END && !server->ended)
		fiber_wait(&server->clients_changed, NEVER);
	if (server->ended)
		answer(client, server->outcome.code ? server->outcome.text : CONTROL_CLEAN);
}

static void serve(void *argument)
{
	struct client *client = argument;
	struct server *server = client->server;
	char request = 0;

	transfer(client, LOOP_RECVMSG, &request, 1);
	if (request == CONTROL_FORCE)
		server_request_end(server, true);
	if (request == CONTROL_STATUS)
		send_status(client);
	else if (request == CONTROL_USAGE)
		send_usage(client);
	else if (request == CONTROL_RESCAN)
		send_rescan(client);
	else if (request == CONTROL_RESTART)
		pass_on_restart(client);
	else if (request)
		send_outcome(client);
	loop_forget(server->loop, client->fd);
	close(client->fd);
	list_remove(&client->link);
	free(client);
	fiber_wake(&server->clients_changed);
}

void clients_accept(struct server *server)
{
	int fd;

	while ((fd = control_accept(server->listener)) >= 0) {
		struct client *client = calloc(1, sizeof(*client));

		if (!client || fiber_start(server->loop, serve, client)) {
			free(client);
			close(fd);
			continue;
		}
		client->server = server;
		client->fd = fd;
		list_append(&server->clients, &client->link);
	}
}

void clients_dismiss(struct server *server)
{
	fiber_wake(&server->clients_changed);
	while (!list_empty(&server->clients))
		fiber_wait(&server->clients_changed, NEVER);
}
