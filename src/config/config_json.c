/* config.json: an array of hosts, each with subsystems, each with ports. */
#include <json.h>
#include <json_visit.h>
#include <stdio.h>

#include "config/entry.h"

enum level {
	LEVEL_HOST,
	LEVEL_SUBSYSTEM,
	LEVEL_PORT
};

struct reader {
	struct setup *setup;
	struct error *error;
	bool seen_host;
	const char *cursor; /* in the text, and the line that it is on */
	unsigned line;
};

/*
 * json-c keeps no places. But it does keep the order, so each member's name, or each item's brace,
 * is the next one in the text. A value's user data is its line.
 */
static int note_line(json_object *value, int flags, json_object *parent, const char *key,
		     size_t *index, void *context)
{
	struct reader *reader = context;
	char mark[64] = "{";
	const char *found;

	(void)parent;
	(void)index;
	if (!value || flags == JSON_C_VISIT_SECOND)
		return JSON_C_VISIT_RETURN_CONTINUE;
	if (key)
		snprintf(mark, sizeof(mark), "\"%s\"", key);
	found = key || json_object_is_type(value, json_type_object) ? strstr(reader->cursor, mark)
								    : NULL;
	while (found && reader->cursor <= found)
		reader->line += *reader->cursor++ == '\n';
	/* NOLINTNEXTLINE(performance-no-int-to-ptr) */
	json_object_set_serializer(value, NULL, (void *)(uintptr_t)reader->line, NULL);
	return JSON_C_VISIT_RETURN_CONTINUE;
}

static void stand_at(struct reader *reader, json_object *value)
{
	if (value)
		reader->setup->line = (unsigned)(uintptr_t)json_object_get_userdata(value);
}

static bool is_among(const char *name, const char *const *names, bool as_part)
{
	for (; *names; names++) {
		if (as_part ? strcasestr(name, *names) != NULL : strcmp(name, *names) == 0)
			return true;
	}
	return false;
}

static int unknown_member(struct reader *reader, const char *name)
{
	static const char *const labels[] = { "hostsymname", "application",
					      "persistent_discovery_ctrl", NULL };
	static const char *const signs[] = { "key",  "tls",  "psk",    "chap",
					     "auth", "secr", "concat", NULL };
	struct text shown = text_escape(looks_like_key(name) ? "KEY" : name);

	if (is_among(name, signs, true))
		return error_set(reader->error, -EINVAL,
				 "we do not know \"%.100s\", and it may bear on security",
				 shown.string);
	if (!is_among(name, labels, false))
		setup_warn(reader->setup, "we do not know \"%.100s\", and ignore it", shown.string);
	return 0;
}

/* How libnvme writes that there is none. */
static bool is_unset(const struct option_spec *option, const char *value)
{
	if (strcmp(value, "0") == 0)
		return !option_has_name(option, "tos") && !option_has_name(option, "ctrl-loss-tmo");
	if (option_has_name(option, "hostid") && !value[strspn(value, "0-")])
		return true;
	return !*value || strcmp(value, "none") == 0 || strcmp(value, "false") == 0;
}

static int read_member(struct reader *reader, struct draft *draft, const char *name,
		       json_object *value)
{
	const struct option_spec *option;
	const char *text;

	stand_at(reader, value);
	if (json_object_is_type(value, json_type_array) ||
	    json_object_is_type(value, json_type_object))
		return draft_find_option(name, 0)
			       ? error_set(reader->error, -EINVAL, "\"%s\" must be one value", name)
			       : unknown_member(reader, name);
	text = json_object_get_string(value);
	if (strcmp(name, "discovery") == 0)
		return parse_switch(text, &draft->discovers, reader->error)
			       ? error_prefix(reader->error, "\"discovery\" ")
			       : 0;
	if (strcmp(name, "dhchap_key") == 0)
		name = "dhchap-secret";
	else if (strcmp(name, "dhchap_ctrl_key") == 0)
		name = "dhchap-ctrl-secret";
	option = draft_find_option(name, 0);
	if (!option)
		return unknown_member(reader, name);
	if (!is_unset(option, text))
		draft_set(draft, reader->setup, option, text);
	return 0;
}

/* With --hostnqn, as for nvme-cli, only that host counts. */
static bool is_other_host(const struct setup *setup, json_object *host)
{
	const char *hostnqn = json_object_get_string(json_object_object_get(host, "hostnqn"));

	return *setup->base->hostnqn && hostnqn && strcmp(hostnqn, setup->base->hostnqn) != 0;
}

static int remember_host(struct reader *reader, const struct draft *draft)
{
	struct options *first = &reader->setup->first_host;

	if (reader->seen_host)
		return 0;
	reader->seen_host = true;
	*first = draft->options;
	first->security.keys.first = NULL;
	return keyring_append(&first->security.keys, &draft->options.security.keys)
		       ? error_no_memory(reader->error)
		       : 0;
}

static int read_array(struct reader *reader, const struct draft *outer, json_object *array,
		      enum level level);

/* NOLINTNEXTLINE(misc-no-recursion): three levels */
static int read_object(struct reader *reader, struct draft *draft, json_object *object,
		       enum level level)
{
	const char *inner = level == LEVEL_HOST ? "subsystems" : "ports";
	int rc = 0;

	draft->whole_mount = *reader->setup->base;
	json_object_object_foreach(object, name, value)
	{
		if (!rc && value && strcmp(name, inner) != 0)
			rc = read_member(reader, draft, name, value);
	}
	if (!rc && level != LEVEL_PORT)
		rc = draft_accept(draft, reader->setup, reader->error);
	if (!rc && level == LEVEL_HOST) {
		rc = remember_host(reader, draft);
		draft->has_own_security = false;
	}
	if (rc)
		return rc;
	stand_at(reader, object);
	if (level == LEVEL_PORT)
		return setup_add(reader->setup, draft, reader->error);
	object = json_object_object_get(object, inner);
	return object ? read_array(reader, draft, object, level + 1) : 0;
}

/* NOLINTNEXTLINE(misc-no-recursion): three levels */
static int read_array(struct reader *reader, const struct draft *outer, json_object *array,
		      enum level level)
{
	static const char *const names[] = { "hosts", "subsystems", "ports" };
	int rc = 0;

	stand_at(reader, array);
	if (!json_object_is_type(array, json_type_array))
		return error_set(reader->error, -EINVAL, "the %s must be an array, in [ ]",
				 names[level]);
	for (size_t i = 0; !rc && i < json_object_array_length(array); i++) {
		json_object *object = json_object_array_get_idx(array, i);
		struct draft draft = *outer;

		if (!object)
			continue;
		stand_at(reader, object);
		if (!json_object_is_type(object, json_type_object))
			return error_set(reader->error, -EINVAL,
					 "each of the %s must be an object, in { }", names[level]);
		if (level == LEVEL_HOST && is_other_host(reader->setup, object))
			continue;
		draft.options.security.keys.first = NULL;
		rc = keyring_append(&draft.options.security.keys, &outer->options.security.keys)
			     ? error_no_memory(reader->error)
			     : read_object(reader, &draft, object, level);
		keyring_clear(&draft.options.security.keys);
	}
	return rc;
}

static int parse(struct reader *reader, const char *text, json_object **root)
{
	struct json_tokener *tokener = json_tokener_new();
	enum json_tokener_error failure;
	size_t length = strlen(text);
	size_t end;

	if (!tokener)
		return error_no_memory(reader->error);
	*root = json_tokener_parse_ex(tokener, text, (int)length + 1);
	failure = json_tokener_get_error(tokener);
	end = MIN(json_tokener_get_parse_end(tokener), length);
	json_tokener_free(tokener);
	if (!failure && end == length)
		return 0;
	for (size_t i = 0; i < end; i++)
		reader->setup->line += text[i] == '\n' && i + 1 < length;
	return error_set(reader->error, -EINVAL, "this is not JSON: %s",
			 failure ? json_tokener_error_desc(failure)
				 : "there is more after its end");
}

static int wipe(json_object *value, int flags, json_object *parent, const char *key, size_t *index,
		void *context)
{
	(void)flags;
	(void)parent;
	(void)key;
	(void)index;
	(void)context;
	if (json_object_is_type(value, json_type_string))
		explicit_bzero((char *)json_object_get_string(value),
			       (size_t)json_object_get_string_len(value));
	return JSON_C_VISIT_RETURN_CONTINUE;
}

int setup_read_config_json(struct setup *setup, const char *path, char *text, struct error *error)
{
	struct reader reader = { .setup = setup, .error = error, .cursor = text, .line = 1 };
	json_object *root = NULL;
	json_object *hosts;
	struct draft draft;
	int rc;

	setup->path = path;
	setup->line = 1;
	if (!text[strspn(text, " \t\n")]) {
		setup_warn(setup, "it is empty; skipping it");
		setup->skipped_flaw = true;
		return 0;
	}
	rc = parse(&reader, text, &root);
	if (!rc) {
		json_c_visit(root, 0, note_line, &reader);
		draft_init(&draft, setup);
		/* libnvme's schema has them in an object, though its parser does not. */
		rc = read_array(&reader, &draft,
				json_object_object_get_ex(root, "hosts", &hosts) ? hosts : root,
				LEVEL_HOST);
	}
	json_c_visit(root, 0, wipe, NULL);
	json_object_put(root);
	return setup_place_error(setup, rc, error);
}
