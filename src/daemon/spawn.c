#include "daemon/spawn.h"

#include <fcntl.h>
#include <link.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/auxv.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "daemon/message.h"
#include "util/null.h"
#include "util/text.h"

#define OWN_PROGRAM "/proc/self/exe"

int spawn_copy(struct server_process *process, struct error *error)
{
	pid_t keeper = getpid();
	int ends[2];
	pid_t pid;

	if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends) < 0)
		return error_from_errno(error, "cannot make a socket");
	pid = fork();
	if (pid < 0) {
		error_from_errno(error, "cannot start a server");
		close(ends[0]);
		close(ends[1]);
		return error->code;
	}
	close(ends[pid ? 1 : 0]);
	*process = (struct server_process){ pid, ends[pid ? 0 : 1], clock_now() };
	if (!pid && (prctl(PR_SET_PDEATHSIG, SIGKILL) < 0 || getppid() != keeper))
		_exit(EXIT_FAILURE);
	return 0;
}

/* What we say by signals waits until it can listen. */
static _Noreturn void become(int socket, const char *path, int descriptor, const char *mountpoint)
{
	char number[16];
	char *argv[] = { "nvmefuse", TAKE_OVER_OPTION, number, (char *)mountpoint, NULL };
	struct error error;
	sigset_t set;

	sigemptyset(&set);
	sigaddset(&set, SIGNAL_END);
	sigaddset(&set, SIGNAL_FORCE);
	sigaddset(&set, SIGNAL_HAND_OVER);
	sigprocmask(SIG_BLOCK, &set, NULL);
	sprintf(number, "%d", socket);
	fcntl(socket, F_SETFD, 0);
	if (path)
		execv(path, argv);
	else
		fexecve(descriptor, argv, environ);
	error_from_errno(&error, "it cannot be run");
	message_say(socket, MESSAGE_FAILED, error.text);
	_exit(EXIT_FAILURE);
}

int spawn_successor(struct server_process *process, const char *path, int descriptor,
		    const char *mountpoint, struct error *error)
{
	if (spawn_copy(process, error))
		return error->code;
	if (!process->pid)
		become(process->socket, path, descriptor, mountpoint);
	return 0;
}

void spawn_describe_end(const struct server_process *process, int status, struct error *error)
{
	if (process->failure.code)
		*error = process->failure;
	else if (WIFSIGNALED(status))
		error_format(error, -EIO, "it was ended by a signal: %s",
			     strsignal(WTERMSIG(status)));
	else
		error_format(error, -EIO, "it exited with status %d", WEXITSTATUS(status));
}

void spawn_dismiss(struct server_process *process)
{
	if (process->pid)
		kill(process->pid, SIGKILL);
	if (process->socket)
		close(process->socket);
	if (process->program)
		close(process->program);
	*process = (struct server_process){ 0 };
}

/* Without /proc there is only the name to go by. */
static bool is_own_program(const char *path)
{
	struct stat named;
	struct stat own;

	if (stat(path, &named) < 0)
		return false;
	return stat(OWN_PROGRAM, &own) < 0 ||
	       (named.st_dev == own.st_dev && named.st_ino == own.st_ino);
}

static const char *name_at_start(void)
{
	/* NOLINTNEXTLINE(performance-no-int-to-ptr): that is how the kernel gives it */
	return (const char *)getauxval(AT_EXECFN);
}

void find_installed_program(char path[PATH_MAX])
{
	const char *name = name_at_start();
	char directory[PATH_MAX] = "";
	ssize_t length;

	if (name && (*name == '/' || getcwd(directory, sizeof(directory))) &&
	    snprintf(path, PATH_MAX, "%s%s%s", directory, *directory ? "/" : "", name) < PATH_MAX &&
	    is_own_program(path))
		return;
	length = readlink(OWN_PROGRAM, path, PATH_MAX - 1);
	path[MAX(length, 0)] = '\0';
}

int open_own_program(void)
{
	int fd = open(OWN_PROGRAM, O_PATH | O_CLOEXEC);

	if (fd < 0 && name_at_start())
		fd = open(name_at_start(), O_PATH | O_CLOEXEC);
	/* One that was run by a descriptor has no name, and its keeper has that descriptor. */
	if (fd < 0)
		fd = open_null(O_PATH | O_CLOEXEC);
	return MAX(fd, 0);
}

bool was_started_by_loader(void)
{
	/* NOLINTNEXTLINE(performance-no-int-to-ptr): that is how the kernel gives it */
	const ElfW(Phdr) *headers = (const void *)getauxval(AT_PHDR);

	for (size_t i = 0; i < getauxval(AT_PHNUM); i++) {
		if (headers[i].p_type == PT_INTERP)
			return !getauxval(AT_BASE);
	}
	return false;
}
