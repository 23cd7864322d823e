/* The keeper's life: its signals, its children, and what its servers ask of it. */
#include "daemon/keeper.h"

#include <fcntl.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/signalfd.h>
#include <sys/wait.h>
#include <unistd.h>

#include "daemon/background.h"
#include "daemon/message.h"
#include "daemon/startup.h"
#include "daemon/state_file.h"
#include "daemon/succession.h"
#include "report/log.h"

int keeper_prepare(struct keeper *keeper, struct error *error)
{
	if (was_started_by_loader())
		return error_set(error, -ENOEXEC, "we were started through ld.so");
	keeper->startup = startup_descriptor(error);
	keeper->state =
		keeper->startup < 0 ? keeper->startup : state_file_create(&keeper->kept, error);
	if (keeper->state < 0)
		return keeper->state;
	if (pipe2(keeper->lifeline, O_CLOEXEC) < 0)
		return error_from_errno(error, "cannot make a pipe");
	find_installed_program(keeper->installed);
	keeper->program = open_own_program();
	keeper->next_start = NEVER;
	keeper->restart.deadline = NEVER;
	return 0;
}

/* A signal while the mount is ending is a demand. */
static void wish_for_end(struct keeper *keeper, bool by_signal)
{
	keeper->is_forced |= atomic_exchange(&keeper->kept.header->is_ending, true) && by_signal;
	if (keeper->server.pid)
		kill(keeper->server.pid, keeper->is_forced ? SIGNAL_FORCE : SIGNAL_END);
}

static void mount_for(struct keeper *keeper, const struct server_process *server)
{
	struct error error;

	if (hold_mount(&keeper->hold, &keeper->options, &error))
		message_say(server->socket, MESSAGE_FAILED, error.text);
	else
		succession_let_serve(keeper, 0);
}

static void on_first_serving(struct keeper *keeper)
{
	keeper->has_served = true;
	if (keeper->ready)
		background_ready(keeper->ready);
	if (keeper->child && !keeper->first_signal)
		child_start(keeper->child);
}

static void on_message(struct keeper *keeper, struct server_process *sender,
		       struct message *message)
{
	bool is_server = sender == &keeper->server;

	if (message->kind == MESSAGE_FAILED) {
		error_format(&sender->failure, -EIO, "%s", message->text);
	} else if (is_server && message->kind == MESSAGE_MOUNT) {
		mount_for(keeper, sender);
	} else if (is_server && message->kind == MESSAGE_UNMOUNTED) {
		hold_close_listener(&keeper->hold);
	} else if (is_server && message->kind == MESSAGE_RELEASE) {
		succession_release(keeper, message->number);
		message_say(sender->socket, MESSAGE_DONE, "");
	} else {
		if (is_server && message->kind == MESSAGE_SERVING && !keeper->has_served)
			on_first_serving(keeper);
		succession_hear(keeper, sender, message);
	}
	message_clear(message);
}

static void hear(struct keeper *keeper, struct server_process *process)
{
	struct message message;
	int rc = 0;

	while (process->socket && (rc = message_receive(process->socket, &message, false)) == 0)
		on_message(keeper, process, &message);
	if (rc == -EPIPE) {
		close(process->socket);
		process->socket = 0;
	}
}

/* As a container's first process we get every orphan, so all are reaped. */
static void reap(struct keeper *keeper)
{
	struct server_process *servers[] = { &keeper->server, &keeper->restart.candidate };
	int status;
	pid_t pid;

	while ((pid = waitpid(-1, &status, WNOHANG)) > 0) {
		if (keeper->child && child_has_ended(keeper->child, pid, status))
			wish_for_end(keeper, false);
		for (size_t i = 0; i < ARRAY_SIZE(servers); i++) {
			if (servers[i]->pid != pid)
				continue;
			servers[i]->pid = 0;
			hear(keeper, servers[i]);
			succession_follow(keeper, servers[i], status);
		}
	}
}

static void take_signals(struct keeper *keeper)
{
	struct signalfd_siginfo signal;

	while (read(keeper->signals, &signal, sizeof(signal)) > 0) {
		int number = (int)signal.ssi_signo;

		if (number == SIGCHLD) {
			reap(keeper);
		} else if (keeper->child && keeper->child->is_running) {
			child_pass_on(keeper->child, number, signal.ssi_code);
		} else if (number == SIGINT || number == SIGTERM || number == SIGHUP ||
			   (number == SIGQUIT && !keeper->has_served)) {
			keeper->first_signal = keeper->first_signal ? keeper->first_signal : number;
			wish_for_end(keeper, true);
		}
	}
}

static void take_turn(struct keeper *keeper)
{
	uint64_t due = MIN(keeper->next_start, keeper->restart.deadline);
	int sockets[] = { keeper->server.socket, keeper->restart.candidate.socket };
	struct pollfd ready[] = { { keeper->signals, POLLIN },
				  { sockets[0] ? sockets[0] : -1, POLLIN },
				  { sockets[1] ? sockets[1] : -1, POLLIN } };
	uint64_t wait = due - MIN(due, clock_now());

	poll(ready, ARRAY_SIZE(ready),
	     due == NEVER ? -1 : (int)MIN(howmany(wait, MILLISECOND), INT_MAX));
	hear(keeper, &keeper->server);
	hear(keeper, &keeper->restart.candidate);
	take_signals(keeper);
	succession_look_at_clock(keeper);
}

/* A signal before the files worked ends us as it would any program. */
static _Noreturn void end(const struct keeper *keeper)
{
	const struct child *child = keeper->child;
	sigset_t set;

	if (keeper->first_signal && (child ? !child->has_run : !keeper->has_served)) {
		sigemptyset(&set);
		sigaddset(&set, keeper->first_signal);
		sigprocmask(SIG_UNBLOCK, &set, NULL);
		raise(keeper->first_signal);
		_exit(EXIT_FAILURE);
	}
	_exit(child && child->status ? child->status : keeper->status);
}

/* The servers inherit the mask, so what is sent to the whole group is heard only once. */
static int catch_signals(struct keeper *keeper, struct error *error)
{
	sigset_t set;

	sigemptyset(&set);
	sigaddset(&set, SIGCHLD);
	sigaddset(&set, SIGINT);
	sigaddset(&set, SIGTERM);
	sigaddset(&set, SIGHUP);
	if (keeper->child)
		child_add_signals(&set);
	sigprocmask(SIG_BLOCK, &set, NULL);
	signal(SIGPIPE, SIG_IGN);
	keeper->signals = signalfd(-1, &set, SFD_NONBLOCK | SFD_CLOEXEC);
	return keeper->signals < 0 ? error_from_errno(error, "cannot catch signals") : 0;
}

static int become_server(const struct keeper *keeper)
{
	int ours[] = { keeper->signals,
		       keeper->state,
		       keeper->program,
		       keeper->lifeline[1],
		       keeper->ready,
		       keeper->hold.mountpoint.descriptor,
		       keeper->child ? keeper->child->gate : 0 };

	for (size_t i = 0; i < ARRAY_SIZE(ours); i++) {
		if (ours[i] > 0)
			close(ours[i]);
	}
	return keeper->server.socket;
}

int keeper_run(struct keeper *keeper, struct error *error)
{
	succession_describe_mount(keeper);
	if (catch_signals(keeper, error) || spawn_copy(&keeper->server, error))
		return error->code;
	if (!keeper->server.pid)
		return become_server(keeper);
	startup_end();
	while (!keeper->has_ended || (keeper->child && keeper->child->is_running))
		take_turn(keeper);
	end(keeper);
}
