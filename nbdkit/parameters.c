/* From nbdkit's command line to the host's options and targets. */
#include <stdbool.h>
#include <string.h>
#include <sys/prctl.h>

#include "nbdkit/plugin.h"

static const char *config_json;
static unsigned target_count;
static const char *doubtful_target;

static void keep_out_of_core_dumps(void)
{
	prctl(PR_SET_DUMPABLE, 0);
}

/* nbdkit passes every bare word as a target. */
static int add_target_or_switch(const char *word)
{
	if (nvmefuse_set_option(plugin_host, word, NULL) == 0)
		return 0;
	target_count++;
	if (!doubtful_target && !strpbrk(word, ".:/"))
		doubtful_target = word;
	return report(nvmefuse_add_target(plugin_host, word));
}

static int set_option(const char *key, const char *value)
{
	int rc = report(nvmefuse_set_option(plugin_host, key, value));

	target_count += strcmp(key, "traddr") == 0 && strcmp(value, "none") != 0;
	/* It is part of argv, where ps would go on showing it. */
	if (strstr(value, "NVMeTLSkey-") || strstr(value, "DHHC-"))
		memset((char *)value, 'x', strlen(value));
	return rc;
}

int parameters_take(const char *key, const char *value)
{
	bool is_bare = strcmp(key, "target") == 0;
	const char *name = is_bare ? value : key;

	if (strncmp(name, "tls", 3) == 0 || strncmp(name, "dhchap", 6) == 0)
		keep_out_of_core_dumps();
	if (is_bare)
		return add_target_or_switch(value);
	if (strcmp(key, "config") != 0)
		return set_option(key, value);
	config_json = value;
	return 0;
}

int parameters_complete(void)
{
	/* One good target is enough, so a mistyped tls would pass as a path that is down. */
	if (doubtful_target && target_count > 1) {
		nbdkit_error("\"%s\" is no switch; write an option as NAME=VALUE, or a host as "
			     "nvme+tcp://NAME",
			     doubtful_target);
		return -1;
	}
	if (!target_count || (config_json && strcmp(config_json, "none") != 0)) {
		keep_out_of_core_dumps();
		if (report(nvmefuse_add_configuration(plugin_host, config_json)))
			return -1;
	}
	return report(nvmefuse_prepare(plugin_host));
}
