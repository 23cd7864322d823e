#include "options/option_table.h"

#include <stdlib.h>
#include <string.h>

#include "auth/keyring.h"
#include "util/text.h"

/* A little under what KATO's 32 bits of milliseconds hold. */
#define MAX_SECONDS 4000000

static bool choose(const char *value, const char *choices, unsigned *index)
{
	for (unsigned i = 0; *choices; i++) {
		size_t length = strcspn(choices, "|");

		if (strlen(value) == length && strncasecmp(value, choices, length) == 0) {
			*index = i;
			return true;
		}
		choices += length + (choices[length] == '|');
	}
	return false;
}

int parse_switch(const char *value, void *field, struct error *error)
{
	unsigned index = 1;

	if (value && !choose(value, "0|1|false|true|no|yes|off|on", &index))
		return error_set(error, -EINVAL, "takes no value, or true or false");
	*(bool *)field = index % 2;
	return 0;
}

int parse_string(const char *value, void *field, struct error *error)
{
	(void)error;
	*(const char **)field = value;
	return 0;
}

int parse_unused(const char *value, void *field, struct error *error)
{
	(void)field;
	return *value == '-' && value[1] && !is_negative_number(value)
		       ? error_set(error, -EINVAL, "needs a value")
		       : 0;
}

/* nvme-cli takes hexadecimal too. */
static bool to_number(const char *text, uint64_t max, uint64_t *number)
{
	size_t digits;

	if (strncasecmp(text, "0x", 2) != 0)
		return text_to_number(text, max, number);
	digits = strspn(text + 2, "0123456789abcdefABCDEF");
	*number = strtoull(text, NULL, 16);
	return digits && !text[2 + digits] && *number <= max;
}

bool is_negative_number(const char *value)
{
	uint64_t number;

	return *value == '-' && to_number(value + 1, INT32_MAX, &number) && number;
}

int parse_bounded(const char *value, unsigned min, unsigned max, unsigned *field,
		  struct error *error)
{
	uint64_t number;

	if (!to_number(value, max, &number) || number < min)
		return error_set(error, -EINVAL, "must be a number from %u to %u, not \"%s\"", min,
				 max, text_escape(value).string);
	*field = (unsigned)number;
	return 0;
}

/* Not strtod(), whose decimal point depends on the locale of the program that we are part of. */
static bool to_duration(const char *value, uint64_t *duration)
{
	char whole[16];
	char *fraction = NULL;
	uint64_t number = 0;

	if (!text_copy(whole, sizeof(whole), value))
		return false;
	fraction = strchr(whole, '.');
	if (fraction)
		*fraction++ = '\0';
	if (*value != '.' && !to_number(whole, MAX_SECONDS, &number))
		return false;
	*duration = number * SECOND;
	if (!fraction)
		return true;
	if (strlen(fraction) > 3 || !text_to_number(fraction, 999, &number))
		return false;
	for (size_t digits = strlen(fraction); digits < 3; digits++)
		number *= 10;
	*duration += number * MILLISECOND;
	return true;
}

int parse_seconds(const char *value, void *field, struct error *error)
{
	if (!to_duration(value, field) || !*(uint64_t *)field)
		return error_set(error, -EINVAL,
				 "must be seconds above 0, such as 5 or 0.5, not \"%s\"",
				 text_escape(value).string);
	return 0;
}

int parse_patience(const char *value, void *field, struct error *error)
{
	if (is_negative_number(value) || strcmp(value, "off") == 0)
		*(uint64_t *)field = NEVER;
	else if (!to_duration(value, field))
		return error_set(error, -EINVAL, "must be seconds, or -1 for no limit, not \"%s\"",
				 text_escape(value).string);
	return 0;
}

bool option_is_secret(const struct option_spec *option)
{
	return option->argument && strcmp(option->argument, SECRET) == 0;
}

bool option_has_name(const struct option_spec *option, const char *name)
{
	const char *a = option->name;
	const char *b = name;

	for (; *a && *b; a++, b++) {
		if (*a != *b && !(strchr("-_", *a) && strchr("-_", *b)))
			return false;
	}
	return *a == *b;
}

const struct option_spec *option_find(const struct option_spec *table, const char *name)
{
	for (; table->name; table++) {
		if (option_has_name(table, name))
			return table;
	}
	return NULL;
}

int option_apply(const struct option_spec *option, void *settings, const char *value,
		 struct error *error)
{
	void *field = (char *)settings + option->offset;

	if (option->argument && !value)
		return error_set(error, -EINVAL, "--%s needs a value", option->name);
	if (option->argument && option->may_be_none && strcmp(value, "none") == 0)
		return 0;
	/* The other parsers quote what they refuse. */
	if (option->argument && !option_is_secret(option) &&
	    strcmp(option->argument, "LIST") != 0 && looks_like_key(value))
		return error_set(error, -EINVAL, "--%s does not take a key", option->name);
	if (option->choices && !choose(value, option->choices, field))
		return error_set(error, -EINVAL, "--%s must be one of %s", option->name,
				 option->choices);
	if (option->parse && option->parse(value, field, error))
		return error_prefix(error, "--%s ", option->name);
	return 0;
}
