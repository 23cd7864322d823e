/* discovery.conf: the options of one 'nvme discover' on each line. */
#include "config/setup.h"
#include "util/text_file.h"

#define SPACES " \t"

/* Returns NULL at the line's end, or at a comment. */
static char *next_word(char **rest)
{
	if (!*rest)
		return NULL;
	*rest += strspn(*rest, SPACES);
	return **rest && **rest != '#' ? strsep(rest, SPACES) : NULL;
}

/* As for nvme-cli, an equals sign is as good as a space, and may have spaces around it. */
static char *take_value(char *attached, char **rest)
{
	if (attached && *attached)
		return attached;
	if (*rest)
		*rest += strspn(*rest, SPACES "=");
	return next_word(rest);
}

static int not_an_option(const char *word, struct error *error)
{
	return error_set(error, -EINVAL,
			 "\"%.100s\" is not an option of nvme discover that we know",
			 looks_like_key(word) ? "KEY" : text_escape(word).string);
}

static int read_letters(struct draft *draft, struct setup *setup, char *word, char **rest,
			struct error *error)
{
	int rc = 0;

	for (char *next = word + 1; !rc && *next; next++) {
		const struct option_spec *option = draft_find_option(NULL, *next);

		if (!option)
			return not_an_option((char[]){ '-', *next, '\0' }, error);
		if (option->argument)
			return draft_set(draft, setup, option,
					 take_value(next + 1 + (next[1] == '='), rest), error);
		rc = draft_set(draft, setup, option, NULL, error);
	}
	return rc;
}

static int read_option(struct draft *draft, struct setup *setup, char *word, char **rest,
		       struct error *error)
{
	const struct option_spec *option;
	char *value = word;

	if (word[0] != '-' || !word[1])
		return not_an_option(word, error);
	if (word[1] != '-')
		return read_letters(draft, setup, word, rest, error);
	option = draft_find_option(strsep(&value, "=") + 2, 0);
	if (!option)
		return not_an_option(word, error);
	return draft_set(draft, setup, option, option->argument ? take_value(value, rest) : value,
			 error);
}

static int read_line(struct setup *setup, char *line, struct error *error)
{
	struct draft draft;
	int rc = 0;

	draft_init(&draft, setup);
	draft.discovers = true;
	for (char *word; !rc && (word = next_word(&line));)
		rc = read_option(&draft, setup, word, &line, error);
	if (!rc)
		rc = setup_add(setup, &draft, error);
	keyring_clear(&draft.options.security.keys);
	return rc;
}

int setup_read_discovery_conf(struct setup *setup, const char *path, char *text,
			      struct error *error)
{
	struct lines lines = { .rest = text };
	int rc = 0;

	setup->path = path;
	for (char *line; !rc && (line = lines_next(&lines));) {
		setup->line = lines.number;
		rc = read_line(setup, line, error);
	}
	return setup_place_error(setup, rc, error);
}
