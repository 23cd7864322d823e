/* What nvme-cli's configuration files say to connect to: targets, each with its own options. */
#pragma once

#include "config/nvme_cli.h"
#include "util/list.h"

#define MAX_SETUP_ENTRIES 4096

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
	void (*warn)(const char *message);

	struct list entries;
	size_t count;
	bool skipped_flaw;	   /* something was skipped for a mistake in it */
	struct options first_host; /* of config.json, which discovery.conf's lines fall back on */

	const char *path; /* where reading has come to */
	unsigned line;
};

void setup_init(struct setup *setup);
void setup_clear(struct setup *setup);

/* In this order. Errors begin with the file and the line. @path must outlast the setup. */
int setup_read_config_json(struct setup *setup, const char *path, char *text, struct error *error);
int setup_read_discovery_conf(struct setup *setup, const char *path, char *text,
			      struct error *error);

/* The rest is for those two. This is an entry while it is read; its keys are only the file's. */
struct draft {
	struct target_parts parts;
	struct options options;
	struct options whole_mount; /* what setup->base becomes, if the entry is used */
	bool discovers;
	bool has_own_security; /* so it is used or it is an error, and is never skipped */
	struct error flaw;     /* the first */
	unsigned flaw_line;
};

void draft_init(struct draft *draft, const struct setup *setup);

/* By its name, or if that is NULL by its letter. */
const struct option_spec *draft_find_option(const char *name, char letter);

/* The draft may keep @value. A bad one is only noted, since the entry may not be for us at all. */
void draft_set(struct draft *draft, const struct setup *setup, const struct option_spec *option,
	       const char *value);
void draft_note_flaw(struct draft *draft, const struct setup *setup, const struct error *flaw);

/* For settings that several entries share: a flaw in them is an error. */
int draft_accept(const struct draft *draft, struct setup *setup, struct error *error);

/* Adds the entry, or skips it with the reason. */
int setup_add(struct setup *setup, const struct draft *draft, struct error *error);
void setup_warn(const struct setup *setup, const char *format, ...) PRINTF_LIKE(2);

/* Puts the place in front of the error, unless @rc is 0. */
int setup_place_error(const struct setup *setup, int rc, struct error *error);
