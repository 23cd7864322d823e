/* Tables of options: finding one by name, and parsing its value into a structure. */
#pragma once

#include "util/error.h"

/* The placeholder of an option whose value must not stay on the command line. */
#define SECRET "SECRET"

struct option_spec {
	const char *name;
	char letter;
	const char *argument; /* its placeholder in the help, or NULL for a switch */
	const char *help;     /* NULL for an option of nvme-cli that means nothing here */
	int (*parse)(const char *value, void *field, struct error *error);
	size_t offset;
	const char *choices; /* in place of parse: "a|b|c" sets an unsigned to 0, 1 or 2 */
	bool may_be_none;    /* as to nvme-cli, the value "none" is as if it were not given */
};

bool option_is_secret(const struct option_spec *option);

/* Both take '-' and '_' as the same. */
bool option_has_name(const struct option_spec *option, const char *name);
const struct option_spec *option_find(const struct option_spec *table, const char *name);

/* @value may be NULL for a switch. @settings is the structure that the option's table describes. */
int option_apply(const struct option_spec *option, void *settings, const char *value,
		 struct error *error);

/* Parsers that any table may use: a bool, and a const char * that points at the value. */
int parse_switch(const char *value, void *field, struct error *error);
int parse_string(const char *value, void *field, struct error *error);

/* For a value that is ignored. It must not be the next option, which would be lost. */
int parse_unused(const char *value, void *field, struct error *error);

/* A duration in seconds, above zero. */
int parse_seconds(const char *value, void *field, struct error *error);

/* The same, or 0, or a negative number for NEVER. */
int parse_patience(const char *value, void *field, struct error *error);

bool is_negative_number(const char *value);

int parse_bounded(const char *value, unsigned min, unsigned max, unsigned *field,
		  struct error *error);
