/*
 * A restart goes through these steps. Until the third, the old server goes on whatever happens.
 *
 * 1. The installed program is started as a candidate. It reads the state's header and the options.
 * 2. The old server drains, flushes and leaves, or says why it stays.
 * 3. The candidate connects, and serves once it has reached as much as the old server had. If it
 *    does not, a server of the old program follows, as after a crash.
 */
#include "daemon/succession.h"

#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include "daemon/control.h"
#include "report/log.h"

#define PREPARING_TIME (10 * SECOND)

void succession_describe_mount(struct keeper *keeper)
{
	struct kept_mount mount = { .is_file = keeper->hold.mountpoint.is_file,
				    .is_detached = keeper->ready && keeper->has_served,
				    .hides_secrets = prctl(PR_GET_DUMPABLE) != 1,
				    .keeper_pid = (uint32_t)getpid() };

	text_copy(mount.path, sizeof(mount.path), keeper->hold.mountpoint.path);
	kept_save(&keeper->kept.header->mount, &mount);
}

void succession_let_serve(struct keeper *keeper, uint32_t left)
{
	struct message serve = { MESSAGE_SERVE,
				 left,
				 { keeper->hold.mounting.fd, keeper->hold.listener } };

	keeper->kept.header->restarts += keeper->has_served;
	message_send(keeper->server.socket, &serve);
	if (keeper->is_forced)
		kill(keeper->server.pid, SIGNAL_FORCE);
}

static void answer(int client, const char *text)
{
	send(client, text, strlen(text), MSG_NOSIGNAL | MSG_DONTWAIT);
	close(client);
}

static void end_restart(struct keeper *keeper)
{
	struct restart *restart = &keeper->restart;

	if (!restart->client)
		return;
	if (restart->failure.code)
		log_line(LOG_WARNING, "%s", restart->failure.text);
	else
		log_line(LOG_NOTICE, "restarted into %s", text_escape(keeper->installed).string);
	answer(restart->client, restart->failure.code ? restart->failure.text : CONTROL_CLEAN);
	spawn_dismiss(&restart->candidate);
	*restart = (struct restart){ .deadline = NEVER };
}

static void refuse_restart(struct keeper *keeper, const char *reason)
{
	if (keeper->restart.client && !keeper->restart.failure.code)
		error_format(&keeper->restart.failure, -EBUSY, "cannot restart: %s", reason);
	end_restart(keeper);
}

static void blame_new_program(struct keeper *keeper, const char *reason)
{
	keeper->restart.deadline = NEVER;
	if (!keeper->restart.failure.code)
		error_format(&keeper->restart.failure, -EIO,
			     "%s cannot take over, so the old program goes on: %s",
			     text_escape(keeper->installed).string, reason);
}

static void begin_restart(struct keeper *keeper, int client)
{
	struct restart *restart = &keeper->restart;
	struct error error;

	if (restart->client) {
		answer(client, "cannot restart: another restart is under way");
		return;
	}
	restart->client = client;
	restart->deadline = clock_now() + PREPARING_TIME;
	succession_describe_mount(keeper);
	if (spawn_successor(&restart->candidate, keeper->installed, 0, keeper->hold.mountpoint.path,
			    &error))
		refuse_restart(keeper, error.text);
}

static void on_prepared(struct keeper *keeper, struct server_process *sender)
{
	if (sender == &keeper->server) {
		succession_let_serve(keeper, 0);
	} else if (keeper->server.pid) {
		keeper->restart.deadline = NEVER;
		kill(keeper->server.pid, SIGNAL_HAND_OVER);
	}
}

static void on_serving(struct keeper *keeper)
{
	struct server_process *server = &keeper->server;

	if (keeper->restart.is_on_trial) {
		int old = keeper->program;

		keeper->program = server->program;
		server->program = old;
	}
	/* A client that has waited out a crash can be heard before this. */
	if (keeper->restart.old_has_left)
		end_restart(keeper);
}

static int take_descriptor(struct message *message)
{
	int fd = message->fds[0];

	message->fds[0] = 0;
	return fd;
}

void succession_hear(struct keeper *keeper, struct server_process *sender, struct message *message)
{
	struct message state = { MESSAGE_STATE,
				 0,
				 { keeper->state, keeper->startup, keeper->lifeline[0],
				   log_descriptor() } };
	bool is_server = sender == &keeper->server;

	if (message->kind == MESSAGE_HELLO) {
		message_send(sender->socket, &state);
	} else if (message->kind == MESSAGE_PREPARED && message->fds[0] && !sender->program) {
		sender->program = take_descriptor(message);
		on_prepared(keeper, sender);
	} else if (is_server && message->kind == MESSAGE_SERVING) {
		on_serving(keeper);
	} else if (is_server && message->kind == MESSAGE_RESTART && message->fds[0]) {
		begin_restart(keeper, take_descriptor(message));
	} else if (is_server && message->kind == MESSAGE_STAYS) {
		refuse_restart(keeper, message->text);
	} else if (is_server && message->kind == MESSAGE_LEFT) {
		keeper->restart.left = message->number;
		keeper->restart.old_has_left = true;
	}
}

void succession_release(struct keeper *keeper, bool is_served)
{
	if (keeper->is_released)
		return;
	keeper->is_released = true;
	refuse_restart(keeper, "the mount has ended");
	if (!is_served)
		close(keeper->lifeline[1]);
	hold_release(&keeper->hold, is_served);
	if (is_served)
		close(keeper->lifeline[1]);
}

static void end(struct keeper *keeper, int status)
{
	succession_release(keeper, false);
	keeper->status = status;
	keeper->has_ended = true;
}

static void give_up(struct keeper *keeper, const char *reason)
{
	log_line(LOG_ERR, "giving the mount up, since %s; writes since the last fsync may be lost",
		 reason);
	end(keeper, EXIT_FAILURE);
}

static void plan_successor(struct keeper *keeper, uint64_t lifetime)
{
	struct kept_header *header = keeper->kept.header;
	struct crash crash = { .time = clock_now(),
			       .lifetime = lifetime,
			       .had_served = atomic_exchange(&header->fs.has_served, false),
			       .ghosts_remain = clock_now() < header->ghosts_until };

	keeper->next_start = crashes_count(&keeper->crashes, &crash);
	if (keeper->next_start == NEVER)
		give_up(keeper, "its servers keep dying");
}

static void follow_crash(struct keeper *keeper, int status, uint64_t lifetime)
{
	const struct kept_header *header = keeper->kept.header;

	if (WIFEXITED(status) && WEXITSTATUS(status) == EXIT_CANNOT_TAKE_OVER)
		give_up(keeper, "no server can take over");
	else if (header->is_incomplete)
		give_up(keeper, "its state could not all be kept");
	else if (header->strands_callers)
		give_up(keeper, "this kernel cannot send requests again");
	else
		plan_successor(keeper, lifetime);
}

static void promote_candidate(struct keeper *keeper)
{
	struct restart *restart = &keeper->restart;

	keeper->server = restart->candidate;
	restart->candidate = (struct server_process){ 0 };
	restart->is_on_trial = true;
	restart->deadline = time_after(clock_now() + PREPARING_TIME, keeper->connect_timeout);
	succession_let_serve(keeper, restart->left);
	restart->left = 0;
}

void succession_follow(struct keeper *keeper, struct server_process *process, int status)
{
	struct restart *restart = &keeper->restart;
	uint64_t lifetime = clock_now() - process->started;
	bool was_prepared = process->program;
	struct error cause;

	spawn_describe_end(process, status, &cause);
	spawn_dismiss(process);
	if (process == &restart->candidate) {
		blame_new_program(keeper, cause.text);
		/* Otherwise the old server has been told to leave, and its end is awaited. */
		if (!was_prepared)
			end_restart(keeper);
	} else if (keeper->is_released || !keeper->has_served) {
		if (WIFSIGNALED(status) && WTERMSIG(status) < SIGNAL_END)
			log_line(LOG_ERR, "the mount's server has died: %s", cause.text);
		end(keeper, WIFEXITED(status) ? WEXITSTATUS(status) : EXIT_FAILURE);
	} else if (restart->left && restart->candidate.program) {
		promote_candidate(keeper);
	} else if (restart->left || restart->is_on_trial) {
		blame_new_program(keeper, cause.text);
		restart->left = 0;
		restart->is_on_trial = false;
		keeper->next_start = 0;
	} else {
		log_line(LOG_WARNING, "the mount's server has died: %s", cause.text);
		refuse_restart(keeper, "the server has died meanwhile");
		follow_crash(keeper, status, lifetime);
	}
}

void succession_look_at_clock(struct keeper *keeper)
{
	struct restart *restart = &keeper->restart;
	struct error error;

	if (clock_now() >= restart->deadline) {
		blame_new_program(keeper, "it has not answered in time");
		if (restart->is_on_trial)
			kill(keeper->server.pid, SIGKILL);
		else
			end_restart(keeper);
	}
	if (clock_now() < keeper->next_start)
		return;
	keeper->next_start = NEVER;
	succession_describe_mount(keeper);
	if (spawn_successor(&keeper->server, NULL, keeper->program, keeper->hold.mountpoint.path,
			    &error)) {
		log_line(LOG_WARNING, "%s", error.text);
		plan_successor(keeper, 0);
	}
}
