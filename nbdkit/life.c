/* From the parameters to a connected host, and to its end. */
#include <errno.h>
#include <signal.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <syslog.h>
#include <unistd.h>

#include "nbdkit/plugin.h"

struct nvmefuse_host *plugin_host;

static const char *config_json;
static bool has_target;
static bool is_trying;

static int report(int rc)
{
	if (rc)
		nbdkit_error("%s", nvmefuse_error());
	return rc ? -1 : 0;
}

/* What the trial has to warn of, the connection that follows it will say again. */
static void on_log(void *context, int priority, const char *message)
{
	(void)context;
	if (priority <= LOG_WARNING && !is_trying)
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

static void keep_out_of_core_dumps(void)
{
	prctl(PR_SET_DUMPABLE, 0);
}

/* A bare word comes as a target too. A switch such as tls must not be lost as a host's name. */
static int add_target_or_switch(const char *word)
{
	if (nvmefuse_set_option(plugin_host, word, NULL) == 0)
		return 0;
	has_target = true;
	return report(nvmefuse_add_target(plugin_host, word));
}

/* It is opened after nbdkit has left the directory. */
static int set_trace_file(const char *name)
{
	char *path = nbdkit_absolute_path(name);
	int rc = path ? report(nvmefuse_set_option(plugin_host, "trace", path)) : -1;

	free(path);
	return rc;
}

static int set_option(const char *key, const char *value)
{
	int rc = report(nvmefuse_set_option(plugin_host, key, value));

	has_target |= strcmp(key, "traddr") == 0 && strcmp(value, "none") != 0;
	/* It is part of argv, where ps would go on showing it. */
	if (strstr(value, "NVMeTLSkey-") || strstr(value, "DHHC-"))
		memset((char *)value, 'x', strlen(value));
	return rc;
}

int life_configure(const char *key, const char *value)
{
	const char *name = strcmp(key, "target") == 0 ? value : key;

	if (strncmp(name, "tls", 3) == 0 || strncmp(name, "dhchap", 6) == 0)
		keep_out_of_core_dumps();
	if (strcmp(key, "target") == 0)
		return add_target_or_switch(value);
	if (strcmp(key, "trace") == 0)
		return set_trace_file(value);
	if (strcmp(key, "config") != 0)
		return set_option(key, value);
	config_json = value;
	return 0;
}

int life_complete_configuration(void)
{
	if (!has_target || (config_json && strcmp(config_json, "none") != 0)) {
		keep_out_of_core_dumps();
		if (report(nvmefuse_add_configuration(plugin_host, config_json)))
			return -1;
	}
	return report(nvmefuse_prepare(plugin_host));
}

static _Noreturn void try_connecting(void)
{
	int rc;

	is_trying = true;
	rc = report(nvmefuse_connect(plugin_host));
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
	if (report(nvmefuse_connect(plugin_host)))
		return -1;
	exports_choose_default();
	return 0;
}

/* nbdkit has no way to fail here, and would exit with 0. */
void life_close(void)
{
	if (report(nvmefuse_close(plugin_host)))
		_exit(EXIT_FAILURE);
}

void life_unload(void)
{
	nvmefuse_free(plugin_host);
}
