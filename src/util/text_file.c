#include "util/text_file.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "util/text.h"

#define MAX_FILE_SIZE MIB
#define BYTE_ORDER_MARK "\xef\xbb\xbf"
#define NO_BREAK_SPACE "\xc2\xa0"

enum encoding {
	UTF8,
	UTF16LE,
	UTF16BE
};

static enum encoding encoding_of(const uint8_t *bytes, size_t size)
{
	if (size < 2)
		return UTF8;
	if ((bytes[0] == 0xff && bytes[1] == 0xfe) || (bytes[0] && !bytes[1]))
		return UTF16LE;
	if ((bytes[0] == 0xfe && bytes[1] == 0xff) || (!bytes[0] && bytes[1]))
		return UTF16BE;
	return UTF8;
}

static char *put_utf8(char *out, uint32_t code)
{
	static const uint8_t leads[] = { 0, 0xc0, 0xe0, 0xf0 };
	unsigned more = (code >= 0x80) + (code >= 0x800) + (code >= 0x10000);

	*out++ = (char)(leads[more] | code >> 6 * more);
	while (more--)
		*out++ = (char)(0x80 | (code >> 6 * more & 0x3f));
	return out;
}

/*
 * @out has room for twice @size. Returns the length written, or -1. Not iconv(), which in a static
 * program loads the machine's own C library.
 */
static ssize_t to_utf8(const uint8_t *in, size_t size, char *out)
{
	enum encoding encoding = encoding_of(in, size);
	uint32_t high_surrogate = 0;
	char *next = out;

	if (encoding == UTF8) {
		memcpy(out, in, size);
		return (ssize_t)size;
	}
	for (; size >= 2; in += 2, size -= 2) {
		uint32_t unit = encoding == UTF16LE ? in[1] << 8 | in[0] : in[0] << 8 | in[1];
		bool is_low_surrogate = (unit & 0xfc00) == 0xdc00;

		if (is_low_surrogate != (high_surrogate != 0))
			return -1;
		if (is_low_surrogate)
			unit = 0x10000 + ((high_surrogate & 0x3ff) << 10 | (unit & 0x3ff));
		high_surrogate = unit >= 0xd800 && unit < 0xdc00 ? unit : 0;
		if (!high_surrogate)
			next = put_utf8(next, unit);
	}
	return size || high_surrogate ? -1 : next - out;
}

static void normalise(char *text)
{
	const char *in = text;

	while (*in) {
		if (strncmp(in, BYTE_ORDER_MARK, 3) == 0) {
			in += 3;
		} else if (strncmp(in, NO_BREAK_SPACE, 2) == 0) {
			*text++ = ' ';
			in += 2;
		} else if (*in == '\r') {
			*text++ = '\n';
			in += in[1] == '\n' ? 2 : 1;
		} else {
			*text++ = *in++;
		}
	}
	*text = '\0';
}

static int decode(const char *path, char *raw, size_t size, char **text, struct error *error)
{
	char *decoded = calloc(2 * size + 1, 1);
	ssize_t length;

	if (!decoded)
		return error_no_memory(error);
	length = to_utf8((const uint8_t *)raw, size, decoded);
	if (length < 0 || strlen(decoded) != (size_t)length) {
		explicit_bzero(decoded, 2 * size);
		free(decoded);
		return error_set(error, -EILSEQ, "%s is not text; save it as UTF-8", path);
	}
	normalise(decoded);
	explicit_bzero(decoded + strlen(decoded), (size_t)length - strlen(decoded));
	*text = decoded;
	return 0;
}

static int read_real(const char *path, char **text, struct error *error)
{
	FILE *file = fopen(path, "re");
	char *raw;
	size_t size;
	int rc;

	if (!file)
		return error_from_errno(error, "cannot read %s", path);
	/* The file may hold a secret, so no copy of it is left behind. */
	setvbuf(file, NULL, _IONBF, 0);
	raw = malloc(MAX_FILE_SIZE + 1);
	size = raw ? fread(raw, 1, MAX_FILE_SIZE + 1, file) : 0;
	if (!raw || ferror(file))
		rc = error_from_errno(error, "cannot read %s", path);
	else if (size > MAX_FILE_SIZE)
		rc = error_set(error, -EFBIG, "%s is over the limit of 1 MiB", path);
	else
		rc = decode(path, raw, size, text, error);
	fclose(file);
	if (raw)
		explicit_bzero(raw, size);
	free(raw);
	return rc;
}

static bool exists_really(const char *path)
{
	return access(path, F_OK) == 0;
}

const struct text_files real_text_files = { exists_really, read_real };
static const struct text_files *_Atomic files = &real_text_files;

void text_files_use(const struct text_files *other)
{
	files = other;
}

bool text_file_exists(const char *path)
{
	return files->exists(path);
}

int text_file_read(const char *path, char **text, struct error *error)
{
	return files->read(path, text, error);
}

static char *trim(char *line)
{
	size_t length = strlen(line);

	while (length && isspace((unsigned char)line[length - 1]))
		line[--length] = '\0';
	while (isspace((unsigned char)*line))
		line++;
	return line;
}

char *lines_next(struct lines *lines)
{
	while (lines->rest) {
		char *line = trim(strsep(&lines->rest, "\n"));

		lines->number++;
		if (*line && *line != '#')
			return line;
	}
	return NULL;
}

int text_file_read_value(const char *path, char *value, size_t size, struct error *error)
{
	char *text = NULL;
	int rc = text_file_read(path, &text, error);
	struct lines lines = { .rest = text };

	*value = '\0';
	for (const char *line; !rc && (line = lines_next(&lines));) {
		unsigned number = lines.number;

		if (*value)
			rc = error_set(error, -EINVAL, "%s:%u: a second value; keep only one", path,
				       number);
		else if (!text_copy(value, size, line))
			rc = error_set(error, -EINVAL, "%s:%u: the value is longer than %zu bytes",
				       path, number, size - 1);
	}
	free(text);
	if (!rc && !*value)
		return error_set(error, -ENODATA, "%s is empty; fill it in or remove it", path);
	return rc;
}
