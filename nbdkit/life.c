/* Connecting the host, and closing it. */
#include <errno.h>
#include <pthread.h>
#include <signal.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <syslog.h>
#include <unistd.h>

#include "nbdkit/plugin.h"

struct nvmefuse_host *plugin_host;

static pthread_mutex_t connecting = PTHREAD_MUTEX_INITIALIZER;
static bool is_connected;

int report(int rc)
{
	if (rc)
		nbdkit_error("%s", nvmefuse_error());
	return rc ? -1 : 0;
}

static void on_log(void *context, int priority, const char *message)
{
	(void)context;
	if (priority <= LOG_WARNING)
		nbdkit_error("%s", message);
	else
		nbdkit_debug("%s", message);
}

/* The shortest sleep fails once the client has gone or nbdkit is ending. */
static int is_unwanted(void *context)
{
	(void)context;
	return nbdkit_nanosleep(0, 1) < 0;
}

void life_load(void)
{
	plugin_host = nvmefuse_new();
	if (!plugin_host) {
		nbdkit_error("out of memory");
		exit(EXIT_FAILURE);
	}
	nvmefuse_on_log(plugin_host, on_log, NULL);
	nvmefuse_on_wait(plugin_host, is_unwanted, NULL);
}

static _Noreturn void try_connecting(void)
{
	int rc = report(nvmefuse_connect(plugin_host));

	nvmefuse_close(plugin_host);
	_exit(rc ? EXIT_FAILURE : EXIT_SUCCESS);
}

/*
 * This is the last moment at which a failure reaches the user and nbdkit's exit status. nbdkit
 * forks after it, which neither threads nor an RDMA device's state survive, so a child does it.
 */
int life_try_connecting(void)
{
	void (*inherited)(int) = signal(SIGCHLD, SIG_DFL);
	pid_t child = fork();
	int status = -1;

	if (child == 0)
		try_connecting();
	if (child < 0)
		nbdkit_error("cannot start a process: %s", strerror(errno));
	while (child > 0 && waitpid(child, &status, 0) < 0 && errno == EINTR)
		continue;
	signal(SIGCHLD, inherited);
	return status ? -1 : 0;
}

int life_connect(void)
{
	int rc = 0;

	pthread_mutex_lock(&connecting);
	if (!is_connected)
		rc = report(nvmefuse_connect(plugin_host));
	is_connected = !rc;
	pthread_mutex_unlock(&connecting);
	if (!rc)
		exports_choose_default();
	return rc;
}

/* If we failed now, the command of --run would wait for ever. Each client tries again instead. */
int life_start(void)
{
	life_connect();
	return 0;
}

/* nbdkit has no way to fail here, and would exit with 0. */
void life_close(void)
{
	if (report(nvmefuse_close(plugin_host)) || !is_connected)
		_exit(EXIT_FAILURE);
}

void life_unload(void)
{
	nvmefuse_free(plugin_host);
}
