/* What nvme-cli's configuration files say to connect to: targets, each with its own options. */
#pragma once

#include <limits.h>

#include "config/nvme_cli.h"
#include "util/list.h"

#define MAX_SETUP_ENTRIES 4096
#define SETUP_HAS_NO_TARGET (-ENOMEDIUM)

struct setup_entry {
	struct list link;
	struct target target;
	struct options options;
	const char *path;
	unsigned line;
};

struct setup {
	/* Set by the caller. */
	struct options *base; /* the command line's. Settings of the whole mount are made here. */
	uint64_t given;	      /* a bit for each of host_options that the files must leave alone */
	void (*warn)(void *context, const char *message);
	void *context;
	void (*on_secrets)(void); /* optional: keys are about to be in memory */

	struct list entries;
	size_t count;
	bool skipped_flaw;	   /* something was skipped for a mistake in it */
	struct options first_host; /* of config.json, which discovery.conf's lines fall back on */

	const char *path; /* where reading has come to */
	unsigned line;

	/* Entries point at these. */
	char json_path[PATH_MAX + 16];
	char conf_path[PATH_MAX + 16];
};

void setup_init(struct setup *setup);
void setup_clear(struct setup *setup);

/* Reads the usual files. @json, which must outlast the setup, replaces config.json or is "none". */
int setup_load(struct setup *setup, const char *json, struct error *error);

/* One for each entry, for the caller to free. NULL without memory. */
struct target *setup_targets(struct setup *setup);

/* In this order. Errors begin with the file and the line. @path must outlast the setup. */
int setup_read_config_json(struct setup *setup, const char *path, char *text, struct error *error);
int setup_read_discovery_conf(struct setup *setup, const char *path, char *text,
			      struct error *error);

/* The rest is for the readers of those files. */
void setup_drop(struct setup *setup, struct setup_entry *entry);
void setup_warn(const struct setup *setup, const char *format, ...) PRINTF_LIKE(2);

/* Puts the place in front of the error, unless @rc is 0. */
int setup_place_error(const struct setup *setup, int rc, struct error *error);
