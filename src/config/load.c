/* Without a TARGET: finding and reading the files that 'nvme connect-all' would. */
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "config/setup.h"
#include "options/identity.h"
#include "options/security.h"
#include "util/text_file.h"

static bool look_in(struct setup *setup, const char *directory)
{
	snprintf(setup->json_path, sizeof(setup->json_path), "%s/config.json", directory);
	snprintf(setup->conf_path, sizeof(setup->conf_path), "%s/discovery.conf", directory);
	return text_file_exists(setup->json_path) || text_file_exists(setup->conf_path);
}

static void note_secrets(const struct setup *setup)
{
	if (setup->on_secrets)
		setup->on_secrets();
}

static void warn_if_exposed(const struct setup *setup, const char *path)
{
	struct stat attributes;
	struct error message;

	if (stat(path, &attributes) < 0 || !(attributes.st_mode & (S_IRGRP | S_IROTH)))
		return;
	error_format(&message, -EACCES, "others can read the keys in %.900s; use chmod 600",
		     text_escape(path).string);
	setup->warn(setup->context, message.text);
}

static int read_file(struct setup *setup, const char *path,
		     int (*parse)(struct setup *, const char *, char *, struct error *),
		     struct error *error)
{
	size_t length;
	char *text;
	int rc = text_file_read(path, &text, error);

	if (rc)
		return rc;
	if (looks_like_key(text)) {
		note_secrets(setup);
		warn_if_exposed(setup, path);
	}
	length = strlen(text);
	rc = parse(setup, path, text, error);
	explicit_bzero(text, length);
	free(text);
	return rc;
}

/* The first entry stands for the mount, so no new identity is made for a host that needs none. */
static int complete_entries(struct setup *setup, struct error *error)
{
	struct options *base = setup->base;
	const struct options *first =
		&container_of(setup->entries.next, struct setup_entry, link)->options;

	list_for_each(entry, &setup->entries, struct setup_entry, link) {
		const char *exposed = entry->options.security.keys.exposed_file;
		struct text origin;
		int rc = identity_fill_in(&entry->options, &origin, error);

		setup->path = entry->path;
		setup->line = entry->line;
		if (rc || setup_place_error(setup, security_prepare(&entry->options, error), error))
			return error->code;
		if (entry->options.security.keys.first)
			note_secrets(setup);
		if (*exposed)
			strcpy(base->security.keys.exposed_file, exposed);
	}
	memcpy(base->hostnqn, first->hostnqn, sizeof(base->hostnqn));
	memcpy(base->hostid, first->hostid, sizeof(base->hostid));
	/* Each entry has taken what it needs of these, and they may be incomplete alone. */
	keyring_clear(&base->security.keys);
	base->security = (struct security_options){ .keys = base->security.keys };
	base->connection.tls = (struct tls_options){ 0 };
	return 0;
}

static int none_found(const struct setup *setup, const char *read_json, struct error *error)
{
	bool has_conf = text_file_exists(setup->conf_path);

	if (setup->skipped_flaw)
		return error_set(error, -EINVAL,
				 "the configuration names no target that we can use; correct it");
	if (read_json || has_conf)
		return error_set(error, SETUP_HAS_NO_TARGET,
				 "a TARGET is missing, and %s%s%s names none",
				 read_json ? text_escape(read_json).string : "",
				 read_json && has_conf ? " with " : "",
				 has_conf ? text_escape(setup->conf_path).string : "");
	return error_set(error, SETUP_HAS_NO_TARGET,
			 "a TARGET is missing, and there is no discovery.conf or config.json in "
			 "~/.config/nvmefuse or " SYSTEM_CONFIG_DIRECTORY);
}

int setup_load(struct setup *setup, const char *json, struct error *error)
{
	char user[PATH_MAX];
	bool has_json;

	if (!user_config_directory(user) || !look_in(setup, user))
		look_in(setup, SYSTEM_CONFIG_DIRECTORY);
	has_json = json ? strcmp(json, "none") != 0 : text_file_exists(setup->json_path);
	if (!json)
		json = setup->json_path;
	if (has_json && read_file(setup, json, setup_read_config_json, error))
		return error->code;
	if (text_file_exists(setup->conf_path) &&
	    read_file(setup, setup->conf_path, setup_read_discovery_conf, error))
		return error->code;
	if (!setup->count)
		return none_found(setup, has_json ? json : NULL, error);
	return complete_entries(setup, error);
}

struct target *setup_targets(struct setup *setup)
{
	struct target *targets = calloc(setup->count, sizeof(*targets));
	unsigned count = 0;

	if (!targets)
		return NULL;
	list_for_each(entry, &setup->entries, struct setup_entry, link) {
		targets[count++] = entry->target;
		entry->options.entry = count;
	}
	return targets;
}
