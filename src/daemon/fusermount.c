#include "daemon/fusermount.h"

#include <fcntl.h>
#include <limits.h>
#include <spawn.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "util/text.h"

static int spawn(char **argv, int error_output, pid_t *pid)
{
	posix_spawn_file_actions_t actions;
	int rc = posix_spawn_file_actions_init(&actions);

	if (rc)
		return -rc;
	rc = posix_spawn_file_actions_adddup2(&actions, error_output, STDERR_FILENO);
	if (!rc)
		rc = posix_spawnp(pid, argv[0], &actions, NULL, argv, environ);
	posix_spawn_file_actions_destroy(&actions);
	return -rc;
}

/* Its status is 1 whatever went wrong, so the cause is at the end of its first line. */
static int explain(const char *path, int complaints, struct error *error)
{
	char line[PATH_MAX + 128] = "";
	const char *cause;

	if (read(complaints, line, sizeof(line) - 1) <= 0)
		strcpy(line, "fusermount3 gives no reason");
	line[strcspn(line, "\n")] = '\0';
	cause = strrchr(line, ':');
	return error_set(error, cause && strstr(cause, "busy") ? -EBUSY : -EPERM,
			 "cannot unmount %s: %s", text_escape(path).string,
			 text_escape(line).string);
}

int fusermount_unmount(const char *path, bool lazy, struct error *error)
{
	char *argv[] = { "fusermount3", lazy ? "-uz" : "-u", "--", (char *)path, NULL };
	int complaints[2];
	int status;
	pid_t pid = 0;
	int rc;

	if (pipe2(complaints, O_CLOEXEC | O_NONBLOCK) < 0)
		return error_from_errno(error, "cannot run fusermount3");
	rc = spawn(argv, complaints[1], &pid);
	close(complaints[1]);
	if (rc)
		error_set(error, rc, "cannot run fusermount3: %s; install the package fuse3",
			  strerror(-rc));
	else if (waitpid(pid, &status, 0) != pid || status != 0)
		rc = explain(path, complaints[0], error);
	close(complaints[0]);
	return rc;
}
