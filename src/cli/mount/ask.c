#include "cli/mount/ask.h"

#include <stdlib.h>
#include <sys/socket.h>

#include "report/log.h"

int ask_mount(const char *path, enum control_request request, const char *silence)
{
	struct mountpoint mountpoint;
	struct error error;
	char *answer;
	bool clean;
	int fd = mountpoint_find_ours(path, &mountpoint, &error);

	if (!fd)
		fd = control_request(&mountpoint, request, &error);
	if (fd < 0)
		return fail(&error);
	/* Release 0.1.0 takes a request that it does not know as one to await its end. */
	shutdown(fd, SHUT_WR);
	answer = control_read_answer(fd, NEVER);
	clean = answer && strcmp(answer, CONTROL_CLEAN) == 0;
	if (!clean)
		log_line(LOG_ERR, "%s", answer && *answer ? answer : silence);
	free(answer);
	return clean ? EXIT_SUCCESS : EXIT_FAILURE;
}
