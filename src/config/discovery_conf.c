/* discovery.conf: the options of one 'nvme discover' on each line. */
#include <ctype.h>

#include "config/entry.h"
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

static bool value_follows(const char *rest)
{
	if (!rest)
		return false;
	rest += strspn(rest, SPACES "=");
	return *rest && *rest != '#' && (*rest != '-' || isdigit((unsigned char)rest[1]));
}

/*
 * As for nvme-cli, an equals sign is as good as a space, and may have spaces around it. With
 * nothing after it, it gives none. The next option is never taken, since it would be lost.
 */
static const char *take_value(const struct option_spec *option, const char *attached, char **rest)
{
	if (attached && *attached)
		return attached;
	if (!value_follows(*rest))
		return attached && option->may_be_none && !option_bears_on_security(option) ? "none"
											    : NULL;
	*rest += strspn(*rest, SPACES "=");
	return next_word(rest);
}

static int not_an_option(const char *word, struct error *error)
{
	return error_set(error, -EINVAL,
			 "\"%.100s\" is not an option of nvme discover that we know",
			 looks_like_key(word) ? "KEY" : text_escape(word).string);
}

/* -d is --device, but in nvme-cli 2.3 it is --disable-sqflow, which has no value. */
static const struct option_spec *find_letter(const char *letter, const char *rest)
{
	if (*letter == 'd' && letter[1] != '=' && (letter[1] || !value_follows(rest)))
		return draft_find_option("disable-sqflow", 0);
	return draft_find_option(NULL, *letter);
}

static int read_letters(struct draft *draft, struct setup *setup, const char *word, char **rest,
			struct error *error)
{
	for (const char *next = word + 1; *next; next++) {
		const struct option_spec *option = find_letter(next, *rest);
		const char *attached = next[1] ? next + 1 + (next[1] == '=') : NULL;

		if (!option)
			return not_an_option((char[]){ '-', *next, '\0' }, error);
		if (option->argument) {
			draft_set(draft, setup, option, take_value(option, attached, rest));
			break;
		}
		draft_set(draft, setup, option, NULL);
	}
	return 0;
}

/* nvme-cli takes a name after one dash as after two, and any start of it that is unique. */
static const struct option_spec *find_name(const char *word)
{
	const char *start = word + 1 + (word[1] == '-');
	size_t length = strcspn(start, "=");
	const struct option_spec *option;
	const char *whole;
	char name[64];

	if (length >= sizeof(name) || (word[1] != '-' && length < 2))
		return NULL;
	text_copy(name, length + 1, start);
	option = draft_find_option(name, 0);
	whole = nvme_cli_unabbreviate(name);
	return option || !whole ? option : draft_find_option(whole, 0);
}

static int read_option(struct draft *draft, struct setup *setup, char *word, char **rest,
		       struct error *error)
{
	const struct option_spec *option;
	char *value = word;

	if (word[0] != '-' || !word[1]) {
		not_an_option(word, error);
		draft_note_flaw(draft, setup, error);
		draft->has_own_security |= looks_like_key(word);
		return 0;
	}
	option = find_name(word);
	if (!option && word[1] != '-')
		return read_letters(draft, setup, word, rest, error);
	strsep(&value, "=");
	if (!option)
		return not_an_option(word, error);
	draft_set(draft, setup, option, option->argument ? take_value(option, value, rest) : value);
	return 0;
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
