#include "daemon/successor.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "daemon/message.h"
#include "daemon/spawn.h"
#include "daemon/startup.h"
#include "daemon/state_file.h"
#include "host/succession.h"
#include "report/log.h"

void successor_fail(const struct server *server, const struct error *error)
{
	if (server->keeper)
		message_say(server->keeper, MESSAGE_FAILED, error->text);
	else
		fail(error);
	_exit(error->code == -EBADMSG ? EXIT_CANNOT_TAKE_OVER : EXIT_FAILURE);
}

static int recall_mount(struct server *server, struct error *error)
{
	struct mountpoint *mountpoint = &server->hold.mountpoint;
	struct kept_mount mount;

	if (!kept_load(&server->kept->header->mount, &mount) ||
	    !memchr(mount.path, 0, sizeof(mount.path)))
		return kept_is_damaged(error, "header");
	text_copy(mountpoint->path, sizeof(mountpoint->path), mount.path);
	mountpoint->is_file = mount.is_file;
	server->keeper_pid = (pid_t)mount.keeper_pid;
	if (mount.is_detached)
		log_detach();
	if (!mount.hides_secrets)
		prctl(PR_SET_DUMPABLE, 1);
	return 0;
}

void successor_greet(struct server *server, int *argc, char ***argv)
{
	static struct kept kept;
	struct message message = { .kind = MESSAGE_HELLO };
	struct error error;
	uint64_t socket;

	if (!text_to_number((*argv)[2], INT_MAX, &socket) ||
	    fcntl((int)socket, F_SETFD, FD_CLOEXEC) < 0) {
		error_format(&error, -EINVAL,
			     TAKE_OVER_OPTION " is for a mount's keeper; use 'nvmefuse restart'");
		successor_fail(server, &error);
	}
	server->keeper = (int)socket;
	server->kept = &kept;
	/* A program with capabilities has lost this by starting. */
	prctl(PR_SET_PDEATHSIG, SIGKILL);
	/* Until we know that there are no keys among what is coming. */
	prctl(PR_SET_DUMPABLE, 0);
	if (message_ask(server->keeper, &message, MESSAGE_STATE, &error) ||
	    state_file_open(message.fds[0], &kept, &error) ||
	    startup_replay(message.fds[1], argc, argv, &error) || recall_mount(server, &error))
		successor_fail(server, &error);
	close(message.fds[0]);
	close(message.fds[1]);
	server->lifeline = message.fds[2];
	if (message.fds[3])
		log_adopt(message.fds[3]);
}

void successor_recall_identity(const struct server *server, struct options *options)
{
	struct kept_identity identity;
	struct error error;

	if (!kept_load(&server->kept->header->identity, &identity) ||
	    !memchr(identity.hostnqn, 0, sizeof(identity.hostnqn))) {
		kept_is_damaged(&error, "identity");
		successor_fail(server, &error);
	}
	text_copy(options->hostnqn, sizeof(options->hostnqn), identity.hostnqn);
	memcpy(options->hostid, identity.hostid, sizeof(options->hostid));
}

/*
 * After a crash, the requests that come again are started before any path is. After a handover
 * nothing is read until the paths work, so that the old program can still have the mount back.
 */
static int take_over(struct server *server, const struct target *targets, size_t count,
		     const struct message *serve, struct error *error)
{
	bool after_crash = !serve->number;

	if (host_restore(server->host, targets, count, after_crash, error) ||
	    server_restore(server, error))
		return error->code;
	if (after_crash)
		return server_serve(server, serve->fds[0], serve->fds[1], error)
			       ? error->code
			       : host_resume(server->host, targets, count, error);
	if (host_resume(server->host, targets, count, error) ||
	    host_await_subsystems(server->host, serve->number - 1, error))
		return error->code;
	return server_serve(server, serve->fds[0], serve->fds[1], error);
}

void successor_take_over(struct server *server, const struct target *targets, size_t count)
{
	int program = open_own_program();
	struct message message = { .kind = MESSAGE_PREPARED, .fds = { program } };
	struct error error;

	if (fs_check_succession(server->kept, &error) ||
	    message_ask(server->keeper, &message, MESSAGE_SERVE, &error) ||
	    take_over(server, targets, count, &message, &error))
		successor_fail(server, &error);
	close(program);
}
