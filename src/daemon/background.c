#include "daemon/background.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "report/log.h"
#include "util/null.h"

static void await_child(pid_t child, int fd)
{
	int status = 0;
	char ready;

	if (read(fd, &ready, 1) == 1)
		_exit(EXIT_SUCCESS);
	waitpid(child, &status, 0);
	if (WIFSIGNALED(status))
		log_line(LOG_ERR, "the mount's process was ended by a signal: %s",
			 strsignal(WTERMSIG(status)));
	_exit(WIFEXITED(status) ? WEXITSTATUS(status) : EXIT_FAILURE);
}

int background_fork(struct error *error)
{
	int ends[2];
	pid_t child;

	if (pipe2(ends, O_CLOEXEC) < 0)
		return error_from_errno(error, "cannot make a pipe");
	child = fork();
	if (child < 0)
		return error_from_errno(error, "cannot start the mount's process");
	close(ends[child ? 1 : 0]);
	if (child)
		await_child(child, ends[0]);
	return ends[1];
}

void background_detach(void)
{
	int null = open_null(O_RDWR);

	fflush(stdout);
	log_detach();
	setsid();
	for (int standard = STDIN_FILENO; null >= 0 && standard <= STDERR_FILENO; standard++)
		dup2(null, standard);
	if (null > STDERR_FILENO)
		close(null);
	if (chdir("/") < 0)
		log_line(LOG_WARNING, "cannot leave the working directory: %s", strerror(errno));
}

void background_ready(int fd)
{
	background_detach();
	if (write(fd, "", 1) < 0)
		log_line(LOG_WARNING, "cannot leave the foreground cleanly: %s", strerror(errno));
	close(fd);
}
