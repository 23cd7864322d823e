#include "daemon/child.h"

#include <signal.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include "report/log.h"
#include "util/text.h"

enum {
	EXIT_NOT_RUNNABLE = 126,
	EXIT_NOT_FOUND = 127,
	EXIT_SIGNAL = 128
};

static void await_start(int gate, char **program)
{
	int failure;
	char go;

	/* Its files die with us, so it is not left behind. */
	prctl(PR_SET_PDEATHSIG, SIGKILL);
	if (read(gate, &go, 1) != 1)
		_exit(EXIT_FAILURE);
	execvp(program[0], program);
	failure = errno;
	log_line(LOG_ERR, "cannot run %s: %s", text_escape(program[0]).string, strerror(failure));
	_exit(failure == ENOENT ? EXIT_NOT_FOUND : EXIT_NOT_RUNNABLE);
}

int child_prepare(struct child *child, char **program, struct error *error)
{
	int ends[2];

	if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) < 0)
		return error_from_errno(error, "cannot make a socket");
	*child = (struct child){ .pid = fork() };
	if (child->pid < 0)
		return error_from_errno(error, "cannot start a process");
	close(ends[child->pid ? 0 : 1]);
	if (!child->pid)
		await_start(ends[0], program);
	child->gate = ends[1];
	return 0;
}

void child_dismiss(struct child *child)
{
	close(child->gate);
	waitpid(child->pid, NULL, 0);
}

void child_start(struct child *child)
{
	send(child->gate, "", 1, MSG_NOSIGNAL);
	close(child->gate);
	child->is_running = child->pid;
	child->has_run = true;
}

bool child_has_ended(struct child *child, pid_t pid, int status)
{
	if (pid != child->pid)
		return false;
	child->pid = 0;
	child->is_running = false;
	child->status = WIFSIGNALED(status) ? EXIT_SIGNAL + WTERMSIG(status) : WEXITSTATUS(status);
	return true;
}

void child_add_signals(sigset_t *set)
{
	static const int passed_on[] = { SIGHUP,  SIGINT,  SIGQUIT, SIGTERM,
					 SIGUSR1, SIGUSR2, SIGALRM, SIGWINCH };

	for (size_t i = 0; i < ARRAY_SIZE(passed_on); i++)
		sigaddset(set, passed_on[i]);
}

/* A terminal sends its keys to the child too, but a hang-up only to the session's leader. */
void child_pass_on(const struct child *child, int number, int code)
{
	if (code != SI_KERNEL || number == SIGHUP)
		kill(child->pid, number);
}

/* As a container's first process we get every orphan, so all are reaped. */
static void reap(struct child *child)
{
	int status;
	pid_t pid;

	while ((pid = waitpid(-1, &status, WNOHANG)) > 0)
		child_has_ended(child, pid, status);
}

int child_run(struct child *child)
{
	sigset_t set;

	sigemptyset(&set);
	sigaddset(&set, SIGCHLD);
	child_add_signals(&set);
	pthread_sigmask(SIG_BLOCK, &set, NULL);
	child_start(child);
	for (reap(child); child->is_running; reap(child)) {
		siginfo_t signal;

		if (sigwaitinfo(&set, &signal) > 0 && signal.si_signo != SIGCHLD)
			child_pass_on(child, signal.si_signo, signal.si_code);
	}
	return child->status;
}
