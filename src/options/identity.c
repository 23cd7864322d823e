#include "options/identity.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>
#include <uuid.h>

#include "util/text_file.h"

#define ZERO_UUID "00000000-0000-0000-0000-000000000000"

struct identity {
	char nqn[NQN_MAX_LENGTH + 1];
	uuid_t id;
	bool skipped_blank; /* a file that says nothing */
};

/* Derived identifiers are stored in targets' access lists, so this never changes. */
UUID_DEFINE(derivation_space, 0x6e, 0x76, 0x6d, 0x65, 0x66, 0x75, 0x43, 0x65, 0x9d, 0x41, 0x0b,
	    0x7a, 0x52, 0xc8, 0x13, 0xe6);

bool user_config_directory(char directory[PATH_MAX])
{
	const char *config = secure_getenv("XDG_CONFIG_HOME");
	const char *home = secure_getenv("HOME");

	if (config && *config == '/')
		return snprintf(directory, PATH_MAX, "%s/nvmefuse", config) < PATH_MAX;
	return home && *home == '/' &&
	       snprintf(directory, PATH_MAX, "%s/.config/nvmefuse", home) < PATH_MAX;
}

static void complete(struct identity *identity)
{
	size_t prefix = strlen(UUID_NQN_PREFIX);

	if (!*identity->nqn) {
		memcpy(identity->nqn, UUID_NQN_PREFIX, prefix);
		uuid_unparse_lower(identity->id, identity->nqn + prefix);
	}
	if (uuid_is_null(identity->id) && strncmp(identity->nqn, UUID_NQN_PREFIX, prefix) == 0)
		uuid_parse(identity->nqn + prefix, identity->id);
	if (uuid_is_null(identity->id))
		uuid_generate_sha1(identity->id, derivation_space, identity->nqn,
				   strlen(identity->nqn));
}

static bool is_known(const struct identity *identity)
{
	return *identity->nqn || !uuid_is_null(identity->id);
}

/* As nvme-cli reads its own files: only the first line counts, and they may have no value. */
static int read_leniently(const char *path, char *value, size_t size, struct error *error)
{
	char *text = NULL;
	int rc = text_file_read(path, &text, error);
	const char *line = lines_next(&(struct lines){ .rest = text });

	*value = '\0';
	if (line && strcmp(line, ZERO_UUID) != 0 && !text_copy(value, size, line))
		rc = error_set(error, -EINVAL, "%s: the value is longer than %zu bytes", path,
			       size - 1);
	free(text);
	return rc;
}

static int read_part(const char *directory, const char *name,
		     int (*parse)(const char *, void *, struct error *), void *field, bool *blank,
		     struct error *error)
{
	char path[PATH_MAX + 16];
	char value[NQN_MAX_LENGTH + 1];
	int rc;

	snprintf(path, sizeof(path), "%s/%s", directory, name);
	if (!text_file_exists(path))
		return 0;
	if (strcmp(directory, SYSTEM_CONFIG_DIRECTORY) == 0)
		rc = read_leniently(path, value, sizeof(value), error);
	else
		rc = text_file_read_value(path, value, sizeof(value), error);
	if (rc)
		return rc;
	*blank |= !*value;
	if (*value && parse(value, field, error))
		return error_prefix(error, "%s: its content ", path);
	return 0;
}

/* Both halves come from one directory, since a target expects them as a pair. */
static int read_directory(const char *directory, struct identity *identity, struct error *error)
{
	bool *blank = &identity->skipped_blank;
	int rc = read_part(directory, "hostnqn", parse_hostnqn, identity->nqn, blank, error);

	return rc ? rc : read_part(directory, "hostid", parse_hostid, identity->id, blank, error);
}

/* Linked into place, so that of two first runs at once one wins and both read its file. */
static void store_new(char *directory)
{
	char *slash = strrchr(directory, '/');
	struct identity identity = { 0 };
	char temporary[PATH_MAX + 16];
	char path[PATH_MAX + 16];
	int fd;

	*slash = '\0';
	mkdir(directory, 0700);
	*slash = '/';
	mkdir(directory, 0700);
	snprintf(path, sizeof(path), "%s/hostnqn", directory);
	snprintf(temporary, sizeof(temporary), "%s/.hostnqnXXXXXX", directory);
	fd = mkstemp(temporary);
	if (fd < 0)
		return;
	uuid_generate_random(identity.id);
	complete(&identity);
	if (dprintf(fd, "%s\n", identity.nqn) > 0 && fsync(fd) == 0 && link(temporary, path) < 0 &&
	    errno != EEXIST)
		rename(temporary, path);
	close(fd);
	unlink(temporary);
}

static void derive_from_machine(struct identity *identity)
{
	char machine[256] = "";
	char seed[sizeof(machine) + 16];
	struct error ignored;

	if (text_file_read_value("/etc/machine-id", machine, sizeof(machine), &ignored))
		gethostname(machine, sizeof(machine) - 1);
	snprintf(seed, sizeof(seed), "%s %u", machine, getuid());
	uuid_generate_sha1(identity->id, derivation_space, seed, strlen(seed));
}

static int find_stored(bool may_create, struct identity *identity, struct text *origin,
		       struct error *error)
{
	char user[PATH_MAX];
	bool has_home = user_config_directory(user);
	const char *source = user;
	int rc = has_home ? read_directory(user, identity, error) : 0;

	if (!rc && !is_known(identity)) {
		source = SYSTEM_CONFIG_DIRECTORY;
		rc = read_directory(source, identity, error);
	}
	if (!rc && !is_known(identity) && has_home && may_create) {
		source = user;
		store_new(user);
		rc = read_directory(user, identity, error);
	}
	if (!is_known(identity)) {
		source = "the machine's and the user's IDs";
		derive_from_machine(identity);
	}
	complete(identity);
	*origin = text_escape(source);
	if (identity->skipped_blank)
		strncat(origin->string, ", skipping a blank file in " SYSTEM_CONFIG_DIRECTORY,
			sizeof(origin->string) - strlen(origin->string) - 1);
	return rc;
}

int identity_fill_in(struct options *options, struct text *origin, struct error *error)
{
	struct identity given;
	struct identity stored = { 0 };

	memcpy(given.nqn, options->hostnqn, sizeof(given.nqn));
	uuid_copy(given.id, options->hostid);
	if (!*given.nqn || uuid_is_null(given.id)) {
		int rc = find_stored(!is_known(&given), &stored, origin, error);

		if (rc)
			return rc;
	}
	if (*given.nqn)
		*origin = text_escape("the options");
	else
		memcpy(given.nqn, stored.nqn, sizeof(given.nqn));
	if (uuid_is_null(given.id) && strcmp(given.nqn, stored.nqn) == 0)
		uuid_copy(given.id, stored.id);
	complete(&given);
	memcpy(options->hostnqn, given.nqn, sizeof(given.nqn));
	uuid_copy(options->hostid, given.id);
	return 0;
}
