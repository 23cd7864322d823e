#include "daemon/server.h"

#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include "daemon/clients.h"
#include "daemon/files.h"
#include "daemon/message.h"
#include "fuse/fs.h"
#include "host/io.h"
#include "host/succession.h"
#include "loop/thread.h"
#include "report/log.h"
#include "report/status.h"
#include "util/thread.h"

/* How long a handover may hold I/O up before it is called off, and may wait for a shutdown. */
#define DRAIN_PATIENCE (3 * SECOND)
#define LEAVING_PATIENCE SECOND
#define CLIENT_PATIENCE (500 * MILLISECOND)

char *server_status(void *context)
{
	struct server *server = context;
	struct mount_facts mount = { .path = server->hold.mountpoint.path,
				     .pid = server->keeper ? server->keeper_pid : getpid(),
				     .restarts =
					     server->kept ? server->kept->header->restarts : 0 };
	json_object *report = report_status(server->host, &mount);
	char *text = report ? json_format(report) : NULL;

	json_object_put(report);
	return text;
}

static void on_force_timer(struct loop_timer *timer)
{
	host_abort(container_of(timer, struct server, force_timer)->host);
}

static void on_force(struct loop_task *task)
{
	struct server *server = container_of(task, struct server, force_task);
	struct loop *loop = host_loop(server->host);

	loop_timer_by(loop, &server->force_timer, loop_now(loop) + FORCE_PATIENCE);
}

void server_request_end(struct server *server, bool force)
{
	if (force && !server->ended)
		loop_post(host_loop(server->host), &server->force_task);
	if (server->kept)
		server->kept->header->is_ending = true;
	if (!atomic_exchange(&server->ending, true))
		sem_post(&server->wanted);
}

/* Without a keeper, a second signal is a demand. */
static void on_signals(struct loop_io *io, int result)
{
	struct server *server = container_of(io, struct server, signals_io);
	struct signalfd_siginfo signal;

	(void)result;
	while (read(server->signals, &signal, sizeof(signal)) > 0) {
		int number = (int)signal.ssi_signo;

		if (number == SIGNAL_HAND_OVER)
			sem_post(&server->wanted);
		else
			server_request_end(server, server->keeper ? number == SIGNAL_FORCE
								  : server->ending);
	}
	loop_submit(server->loop, io, LOOP_READABLE, server->signals);
}

static void on_listener(struct loop_io *io, int result)
{
	struct server *server = container_of(io, struct server, listener_io);

	if (server->listener_rests) {
		fiber_wake(&server->clients_changed);
		return;
	}
	if (result == -ECANCELED || server->unmounted || server->ended) {
		loop_forget(server->loop, server->listener);
		close(server->listener);
		return;
	}
	clients_accept(server);
	loop_submit(server->loop, io, LOOP_READABLE, server->listener);
}

/* The socket's name is free for the next mount as soon as the device number is. */
static void stop_listening(struct server *server)
{
	if (server->listener_io.busy) {
		clients_accept(server);
		loop_cancel(server->loop, &server->listener_io);
	}
}

static void on_unmounted(struct loop_task *task)
{
	struct server *server = container_of(task, struct server, unmounted_task);

	stop_listening(server);
	server->unmounted = true;
	if (server->keeper)
		message_say(server->keeper, MESSAGE_UNMOUNTED, "");
	server_request_end(server, false);
}

static void report_unmounted(void *context)
{
	struct server *server = context;

	loop_post(server->loop, &server->unmounted_task);
}

static int begin_listening(void *argument)
{
	struct server *server = argument;

	if (server->listener && server->unmounted)
		close(server->listener);
	else if (server->listener)
		loop_submit(server->loop, &server->listener_io, LOOP_READABLE, server->listener);
	return 0;
}

static int begin_hearing(void *argument)
{
	struct server *server = argument;

	loop_submit(server->loop, &server->signals_io, LOOP_READABLE, server->signals);
	return 0;
}

static int begin_ending(void *argument)
{
	server_request_end(argument, false);
	return begin_hearing(argument);
}

void server_hear_signals(struct server *server, bool ending)
{
	if (server->keeper)
		message_say(server->keeper, MESSAGE_SERVING, "");
	ending |= server->kept && server->kept->header->is_ending;
	fiber_call(server->loop, ending ? begin_ending : begin_hearing, server);
}

static int catch_signals(struct server *server, struct error *error)
{
	sigset_t set;

	sigemptyset(&set);
	sigaddset(&set, server->keeper ? SIGNAL_END : SIGINT);
	sigaddset(&set, server->keeper ? SIGNAL_FORCE : SIGTERM);
	sigaddset(&set, server->keeper ? SIGNAL_HAND_OVER : SIGHUP);
	pthread_sigmask(SIG_BLOCK, &set, NULL);
	signal(SIGPIPE, SIG_IGN);
	server->signals = signalfd(-1, &set, SFD_NONBLOCK | SFD_CLOEXEC);
	return server->signals < 0 ? error_from_errno(error, "cannot catch signals") : 0;
}

struct fs_options server_fs_options(struct server *server)
{
	const struct server_options *options = &server->options;

	return (struct fs_options){
		.mountpoint = server->hold.mountpoint.path,
		.source = server->source.string,
		.mount_options = *options->flags.string ? options->flags.string : NULL,
		.single_file = server->hold.mountpoint.is_file,
		.read_only = options->read_only,
		.partitions = options->partitions,
		.cache = options->cache,
		.truncation_erases = options->truncation_erases,
		.allow_other = options->allow_other,
		.allow_root = options->allow_root,
		.uid = options->uid,
		.gid = options->gid,
		.umask = options->umask,
		.courier = &server->courier,
		.kept = server->kept,
		.status = server_status,
		.unmounted = report_unmounted,
		.warn = log_warning,
		.context = server,
	};
}

static int create_files(struct server *server, struct error *error)
{
	struct fs_options options = server_fs_options(server);

	server->signals_io.done = on_signals;
	server->listener_io.done = on_listener;
	server->unmounted_task.run = on_unmounted;
	server->force_task.run = on_force;
	server->force_timer.fire = on_force_timer;
	list_init(&server->clients);
	sem_init(&server->wanted, 0, 0);
	if (loop_spawn(LOOP_EPOLL, "nvmefuse-socket", &server->loop, error))
		return error->code;
	if (fs_create(server->host, &options, &server->fs, error))
		return error->code;
	return options.partitions ? tables_start(&server->tables, server->host, server->fs, error)
				  : 0;
}

static int on_namespace(void *context, struct ns *ns, enum ns_event event)
{
	struct server *server = context;
	int rc = files_follow_namespace(server->fs, ns, event);

	if (event == NS_ADDED && server->is_served)
		tables_want(&server->tables);
	return rc;
}

static int follow_host(struct server *server, struct error *error)
{
	return host_watch(server->host, on_namespace, server) ? error_no_memory(error) : 0;
}

int server_restore(struct server *server, struct error *error)
{
	if (catch_signals(server, error) || create_files(server, error) ||
	    fs_restore(server->fs, error))
		return error->code;
	return follow_host(server, error);
}

int server_serve(struct server *server, int device, int listener, struct error *error)
{
	server->listener = listener;
	if (fs_connect(server->fs, device, error))
		return error->code;
	server->is_served = true;
	tables_want(&server->tables);
	return fiber_call(server->loop, begin_listening, server);
}

static int mount_alone(struct server *server, struct error *error)
{
	struct fs_options options = server_fs_options(server);
	struct hold *hold = &server->hold;
	int listener;

	if (hold_mount(hold, &options, error))
		return error->code;
	listener = hold->listener;
	hold->listener = 0;
	return server_serve(server, fcntl(hold->mounting.fd, F_DUPFD_CLOEXEC, 0), listener, error);
}

int server_start(struct server *server, json_object *listing, struct error *error)
{
	struct message message = { .kind = MESSAGE_MOUNT };

	if (create_files(server, error) || follow_host(server, error))
		return error->code;
	/* An unreadable table is logged, and its namespace has a file all the same. */
	if (server->options.partitions)
		tables_read_all(&server->tables, listing, error);
	/* Until here nothing is mounted or written, and a signal may simply end us. */
	if (catch_signals(server, error))
		return error->code;
	if (!server->keeper)
		return mount_alone(server, error);
	if (message_ask(server->keeper, &message, MESSAGE_SERVE, error))
		return error->code;
	return server_serve(server, message.fds[0], message.fds[1], error);
}

static int part_from_clients(void *argument)
{
	struct server *server = argument;
	uint64_t deadline = loop_now(server->loop) + CLIENT_PATIENCE;

	server->listener_rests = server->listener_io.busy && !server->listener_io.cancelled;
	loop_cancel(server->loop, &server->listener_io);
	while (server->listener_rests && server->listener_io.busy)
		fiber_wait(&server->clients_changed, NEVER);
	while (!list_empty(&server->clients) && fiber_wait(&server->clients_changed, deadline))
		continue;
	return list_empty(&server->clients) ? 0 : -EBUSY;
}

static int listen_again(void *argument)
{
	struct server *server = argument;

	if (!server->listener_rests)
		return 0;
	server->listener_rests = false;
	on_listener(&server->listener_io, 0);
	return 0;
}

static int check_that_we_may_leave(const struct server *server, struct error *error)
{
	if (server->ending || server->kept->header->is_ending)
		return error_set(error, -EBUSY, "the mount is ending");
	if (server->kept->header->is_incomplete)
		return error_set(error, -EBUSY, "the mount has had more files than can be kept");
	return 0;
}

/* Returns only if we stay. Closing our files in good order would take them out of the state. */
static void hand_over(struct server *server, struct error *error)
{
	struct message left = { .kind = MESSAGE_LEFT };

	host_prepare_to_leave(server->host);
	if (check_that_we_may_leave(server, error))
		return;
	if (fiber_call(server->loop, part_from_clients, server)) {
		error_format(error, -EBUSY, "an umount or a rescan is under way");
		return;
	}
	if (fs_pause(server->fs, DRAIN_PATIENCE, error) ||
	    host_drain(server->host, DRAIN_PATIENCE, error) ||
	    check_that_we_may_leave(server, error))
		return;
	left.number = host_reached_subsystems(server->host) + 1;
	host_leave(server->host, LEAVING_PATIENCE);
	message_send(server->keeper, &left);
	fflush(NULL);
	_exit(EXIT_SUCCESS);
}

void server_wait(struct server *server)
{
	struct error error;

	for (;;) {
		semaphore_wait(&server->wanted);
		if (server->ending)
			return;
		hand_over(server, &error);
		fs_resume(server->fs);
		fiber_call(server->loop, listen_again, server);
		message_say(server->keeper, MESSAGE_STAYS, error.text);
	}
}

static int say_farewell(void *argument)
{
	struct server *server = argument;

	stop_listening(server);
	server->ended = true;
	clients_dismiss(server);
	return 0;
}

static int stop_telling_usage(void *argument)
{
	struct server *server = argument;

	server->files_are_gone = true;
	return 0;
}

static void release_mount(struct server *server)
{
	struct message message = { .kind = MESSAGE_RELEASE, .number = server->is_served };
	struct error error;

	if (server->keeper)
		message_ask(server->keeper, &message, MESSAGE_DONE, &error);
	else
		hold_release(&server->hold, server->is_served);
}

int server_end(struct server *server, int status)
{
	tables_stop(&server->tables);
	if (files_close(server->fs, server->host, &server->outcome))
		status = fail(&server->outcome);
	tables_await(&server->tables);
	if (server->fs) {
		release_mount(server);
		fiber_call(server->loop, stop_telling_usage, server);
		fs_destroy(server->fs);
	}
	courier_stop(&server->courier);
	if (server->loop) {
		fiber_call(server->loop, say_farewell, server);
		loop_join(server->loop);
		loop_destroy(server->loop);
	}
	tables_end(&server->tables);
	host_destroy(server->host);
	return status;
}
