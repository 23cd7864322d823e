#include "daemon/server.h"

#include <signal.h>
#include <stdlib.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include "daemon/clients.h"
#include "daemon/control.h"
#include "daemon/files.h"
#include "fuse/fs.h"
#include "host/io.h"
#include "loop/thread.h"
#include "report/log.h"
#include "report/status.h"
#include "util/thread.h"

char *server_status(void *context)
{
	struct server *server = context;
	json_object *report = report_status(server->host, server->mountpoint.path);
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
	if (!server->ending)
		sem_post(&server->end_wanted);
	server->ending = true;
}

/* A second signal is a demand. */
static void on_signals(struct loop_io *io, int result)
{
	struct server *server = container_of(io, struct server, signals_io);
	struct signalfd_siginfo signal;

	(void)result;
	while (read(server->signals, &signal, sizeof(signal)) > 0)
		server_request_end(server, server->ending);
	loop_submit(server->loop, io, LOOP_READABLE, server->signals);
}

static void on_listener(struct loop_io *io, int result)
{
	struct server *server = container_of(io, struct server, listener_io);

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

	if (server->listener >= 0 && server->unmounted)
		close(server->listener);
	else if (server->listener >= 0)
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
	fiber_call(server->loop, ending ? begin_ending : begin_hearing, server);
}

static int catch_signals(struct server *server, struct error *error)
{
	sigset_t set;

	sigemptyset(&set);
	sigaddset(&set, SIGINT);
	sigaddset(&set, SIGTERM);
	sigaddset(&set, SIGHUP);
	pthread_sigmask(SIG_BLOCK, &set, NULL);
	signal(SIGPIPE, SIG_IGN);
	server->signals = signalfd(-1, &set, SFD_NONBLOCK | SFD_CLOEXEC);
	return server->signals < 0 ? error_from_errno(error, "cannot catch signals") : 0;
}

static void open_control_socket(struct server *server)
{
	struct mountpoint mounted = server->mountpoint;
	struct error error;

	if (mountpoint_identify(&mounted, &error) == 0) {
		server->mountpoint.is_ours = mounted.is_ours;
		server->mountpoint.device = mounted.device;
		server->listener = control_listen(&mounted, &error);
	}
	if (server->listener < 0)
		log_line(LOG_WARNING, "%s", error.text);
}

int server_start(struct server *server, const struct server_options *options, struct error *error)
{
	struct fs_options fs_options = {
		.mountpoint = server->mountpoint.path,
		.source = server->source.string,
		.mount_options = *options->flags.string ? options->flags.string : NULL,
		.single_file = server->mountpoint.is_file,
		.cache = options->cache,
		.truncation_erases = options->truncation_erases,
		.allow_other = options->allow_other,
		.allow_root = options->allow_root,
		.uid = options->uid,
		.gid = options->gid,
		.umask = options->umask,
		.courier = &server->courier,
		.status = server_status,
		.unmounted = report_unmounted,
		.context = server,
	};
	int rc;

	server->listener = -1;
	server->signals_io.done = on_signals;
	server->listener_io.done = on_listener;
	server->unmounted_task.run = on_unmounted;
	server->force_task.run = on_force;
	server->force_timer.fire = on_force_timer;
	list_init(&server->clients);
	sem_init(&server->end_wanted, 0, 0);
	rc = catch_signals(server, error);
	if (!rc)
		rc = loop_spawn(LOOP_EPOLL, "nvmefuse-server", &server->loop, error);
	if (!rc)
		rc = fs_create(server->host, &fs_options, &server->fs, error);
	if (!rc)
		rc = files_follow_host(server->fs, server->host, error);
	if (rc)
		return rc;
	rc = fs_mount(server->fs, error);
	if (fs_is_connected(server->fs))
		open_control_socket(server);
	if (rc)
		return rc;
	return fiber_call(server->loop, begin_listening, server);
}

void server_wait(struct server *server)
{
	semaphore_wait(&server->end_wanted);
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

/* Ours may have been detached or covered. Its device number is ours only while it is connected. */
static void unmount_if_ours(const struct server *server)
{
	struct mountpoint now;
	struct error error;

	if (server->mountpoint.is_ours && mountpoint_is_still(&server->mountpoint, &now) &&
	    fs_is_connected(server->fs) && mountpoint_unmount(&now, true, &error))
		log_line(LOG_WARNING, "%s", error.text);
}

int server_end(struct server *server, int status)
{
	if (files_close(server->fs, server->host, &server->outcome))
		status = fail(&server->outcome);
	if (server->fs) {
		unmount_if_ours(server);
		fiber_call(server->loop, stop_telling_usage, server);
		fs_destroy(server->fs);
	}
	courier_stop(&server->courier);
	if (server->loop) {
		fiber_call(server->loop, say_farewell, server);
		loop_join(server->loop);
		loop_destroy(server->loop);
	}
	host_destroy(server->host);
	return status;
}
