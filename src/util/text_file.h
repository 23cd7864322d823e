/* Reads the files that people write, however their editor saved them. */
#pragma once

#include "util/error.h"

/*
 * Returns the file as UTF-8 with LF line ends and no byte-order mark. The caller frees @text.
 * UTF-16 is recognised with or without its mark.
 */
int text_file_read(const char *path, char **text, struct error *error);

struct lines {
	char *rest;
	unsigned number;
};

/* The next line that is neither blank nor a comment, without surrounding spaces; or NULL. */
char *lines_next(struct lines *lines);

/* Reads a file of one value, apart from blank lines, comments and surrounding spaces. */
int text_file_read_value(const char *path, char *value, size_t size, struct error *error);
