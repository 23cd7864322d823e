#include "util/text.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Controls, and the characters that reorder or break the text around them. */
static bool is_disruptive(uint32_t point)
{
	return point < 0x20 || (point >= 0x7f && point < 0xa0) || point == '\\' ||
	       point == 0x061c || point == 0x200e || point == 0x200f ||
	       (point >= 0x2028 && point <= 0x202e) || (point >= 0x2066 && point <= 0x2069);
}

/* The length of the harmless UTF-8 character at @bytes, or 0. */
static size_t harmless_length(const uint8_t *bytes)
{
	static const uint32_t smallest[] = { 0, 0, 0x80, 0x800, 0x10000 };
	size_t length;
	uint32_t point;

	if (bytes[0] < 0x80)
		return is_disruptive(bytes[0]) ? 0 : 1;
	if (bytes[0] < 0xc0 || bytes[0] > 0xf4)
		return 0;
	length = 2 + (bytes[0] >= 0xe0) + (bytes[0] >= 0xf0);
	point = bytes[0] & (0x7fU >> length);
	for (size_t i = 1; i < length; i++) {
		if ((bytes[i] & 0xc0) != 0x80)
			return 0;
		point = point << 6 | (bytes[i] & 0x3f);
	}
	if (point < smallest[length] || point > 0x10ffff || (point >= 0xd800 && point <= 0xdfff))
		return 0;
	return is_disruptive(point) ? 0 : length;
}

static struct text escape(const char *raw, bool as_name)
{
	struct text text = { 0 };
	size_t used = 0;

	for (const char *next = raw; *next && used + 4 < sizeof(text.string);) {
		size_t length = harmless_length((const uint8_t *)next);

		if (as_name && (*next == '/' || (*next == '.' && next == raw)))
			length = 0;
		if (length) {
			memcpy(text.string + used, next, length);
			used += length;
			next += length;
		} else {
			used += (size_t)sprintf(text.string + used, "\\x%02x", (uint8_t)*next++);
		}
	}
	return text;
}

struct text text_escape(const char *raw)
{
	return escape(raw, false);
}

struct text text_escape_name(const char *raw)
{
	return escape(raw, true);
}

struct text text_size(uint64_t bytes)
{
	static const char *const units[] = { "KiB", "MiB", "GiB", "TiB", "PiB", "EiB" };
	double value = (double)bytes / KIB;
	size_t unit = 0;
	struct text text;

	for (; value >= 1023.95; unit++)
		value /= KIB;
	if (bytes < KIB)
		snprintf(text.string, sizeof(text.string), "%" PRIu64 " B", bytes);
	else
		snprintf(text.string, sizeof(text.string), "%.1f %s", value, units[unit]);
	return text;
}

struct text text_hex(const uint8_t *bytes, size_t count)
{
	struct text text = { 0 };

	for (size_t i = 0; i < count && 2 * i + 2 < sizeof(text.string); i++)
		sprintf(text.string + 2 * i, "%02x", bytes[i]);
	return text;
}

void text_from_field(char *out, const char *field, size_t width)
{
	size_t length = strnlen(field, width);

	while (length && field[length - 1] == ' ')
		length--;
	memcpy(out, field, length);
	out[length] = '\0';
}

bool text_copy(char *out, size_t size, const char *text)
{
	size_t length = strnlen(text, size - 1);

	memmove(out, text, length);
	out[length] = '\0';
	return text[length] == '\0';
}

bool text_to_number(const char *text, uint64_t max, uint64_t *number)
{
	char *end;

	if (!isdigit((unsigned char)*text))
		return false;
	errno = 0;
	*number = strtoull(text, &end, 10);
	return !errno && !*end && *number <= max;
}

bool text_to_size(const char *text, uint64_t *size)
{
	static const char units[] = "KMGT";
	const char *unit;
	char *end;

	if (!isdigit((unsigned char)*text))
		return false;
	*size = strtoull(text, &end, 10);
	unit = *end ? strchr(units, toupper((unsigned char)*end)) : NULL;
	if (unit && __builtin_mul_overflow(*size, KIB << 10 * (unit - units), size))
		return false;
	end += unit != NULL;
	return !*end || strcasecmp(end, "B") == 0 || (unit && strcasecmp(end, "iB") == 0);
}

bool bytes_are_zero(const void *bytes, size_t count)
{
	const uint8_t *first = bytes;

	return !count || (*first == 0 && memcmp(first, first + 1, count - 1) == 0);
}
