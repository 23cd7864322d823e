#include "cli/configured.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/process.h"
#include "options/identity.h"
#include "options/security.h"
#include "report/log.h"
#include "util/text_file.h"

/* Entries point at these. */
static char json_path[PATH_MAX + 16];
static char conf_path[PATH_MAX + 16];

static bool look_in(const char *directory)
{
	snprintf(json_path, sizeof(json_path), "%s/config.json", directory);
	snprintf(conf_path, sizeof(conf_path), "%s/discovery.conf", directory);
	return text_file_exists(json_path) || text_file_exists(conf_path);
}

static void warn(const char *message)
{
	log_line(LOG_WARNING, "%s", message);
}

static int read_file(struct setup *setup, const char *path,
		     int (*parse)(struct setup *, const char *, char *, struct error *),
		     struct error *error)
{
	struct stat attributes;
	size_t length;
	char *text;
	int rc = text_file_read(path, &text, error);

	if (rc)
		return rc;
	if (looks_like_key(text)) {
		process_hide_secrets();
		if (stat(path, &attributes) == 0 && (attributes.st_mode & (S_IRGRP | S_IROTH)))
			log_line(LOG_WARNING, "others can read the keys in %s; use chmod 600",
				 text_escape(path).string);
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
			process_hide_secrets();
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

static int none_usable(void)
{
	log_line(LOG_ERR, "the configuration names no target that we can use; correct it");
	return EXIT_FAILURE;
}

static int none_found(const char *read_json)
{
	if (read_json || text_file_exists(conf_path))
		log_line(LOG_ERR, "a TARGET is missing, and %s%s%s names none",
			 read_json ? text_escape(read_json).string : "",
			 read_json && text_file_exists(conf_path) ? " with " : "",
			 text_file_exists(conf_path) ? text_escape(conf_path).string : "");
	else
		log_line(LOG_ERR, "a TARGET is missing, and there is no discovery.conf or "
				  "config.json in ~/.config/nvmefuse or " SYSTEM_CONFIG_DIRECTORY);
	return EXIT_USAGE;
}

int load_configured(struct arguments *arguments)
{
	struct setup *setup = &arguments->setup;
	const char *json = arguments->config_file;
	char user[PATH_MAX];
	struct error error;

	setup->base = &arguments->host;
	setup->warn = warn;
	if (!user_config_directory(user) || !look_in(user))
		look_in(SYSTEM_CONFIG_DIRECTORY);
	if (!json && text_file_exists(json_path))
		json = json_path;
	else if (json && strcmp(json, "none") == 0)
		json = NULL;
	if (json && read_file(setup, json, setup_read_config_json, &error))
		return fail(&error);
	if (text_file_exists(conf_path) &&
	    read_file(setup, conf_path, setup_read_discovery_conf, &error))
		return fail(&error);
	if (!setup->count)
		return setup->skipped_flaw ? none_usable() : none_found(json);
	return complete_entries(setup, &error) ? fail(&error) : 0;
}
