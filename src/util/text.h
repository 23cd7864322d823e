/* Text that comes from targets and from people. */
#pragma once

#include "util/base.h"

/* Holds any 256 bytes once escaped. Returned by value, for use as a printf argument. */
struct text {
	char string[4 * 256 + 1];
};

/* Writes control characters, invalid UTF-8 and backslashes as \xNN. The result is valid UTF-8. */
struct text text_escape(const char *raw);

/* The same, and also safe as one component of a path. */
struct text text_escape_name(const char *raw);

/* "4.0 KiB", "1.0 TiB" */
struct text text_size(uint64_t bytes);

struct text text_hex(const uint8_t *bytes, size_t count);

/* Copies a fixed-width field without its padding. @out needs @width + 1 bytes. */
void text_from_field(char *out, const char *field, size_t width);

/* Returns false, with @out cut short, if @text does not fit. */
bool text_copy(char *out, size_t size, const char *text);

/* Accepts decimal digits only, up to @max. */
bool text_to_number(const char *text, uint64_t max, uint64_t *number);

/* 64M, 1GiB or 4096: powers of 1024. */
bool text_to_size(const char *text, uint64_t *size);

bool bytes_are_zero(const void *bytes, size_t count);
