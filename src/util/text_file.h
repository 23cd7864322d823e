/* Reads the files that people write, however their editor saved them. */
#pragma once

#include "util/error.h"

/*
 * Returns the file as UTF-8 with LF line ends and no byte-order mark. The caller frees @text.
 * UTF-16 is recognised with or without its mark.
 */
int text_file_read(const char *path, char **text, struct error *error);

bool text_file_exists(const char *path);

/* What stands behind those two, for the whole process. */
struct text_files {
	bool (*exists)(const char *path);
	int (*read)(const char *path, char **text, struct error *error);
};

extern const struct text_files real_text_files;

void text_files_use(const struct text_files *files);

struct lines {
	char *rest;
	unsigned number;
};

/* The next line that is neither blank nor a comment, without surrounding spaces; or NULL. */
char *lines_next(struct lines *lines);

/* Reads a file of one value, apart from blank lines, comments and surrounding spaces. */
int text_file_read_value(const char *path, char *value, size_t size, struct error *error);
