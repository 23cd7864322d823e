#include <criterion/criterion.h>
#include <stdio.h>
#include <unistd.h>

#include "util/text.h"
#include "util/text_file.h"

Test(text, harmless_text_is_left_alone)
{
	cr_assert_str_eq(text_escape("nqn.2026-01.org.example:\"a b\"/é€😀").string,
			 "nqn.2026-01.org.example:\"a b\"/é€😀");
}

Test(text, controls_and_invalid_utf8_are_escaped)
{
	static const char *const cases[][2] = {
		{ "\033[2J\n", "\\x1b[2J\\x0a" },
		{ "\\x41", "\\x5cx41" },
		{ "\xc2\x9b", "\\xc2\\x9b" },
		{ "\xc0\xaf", "\\xc0\\xaf" },
		{ "\xed\xa0\x80", "\\xed\\xa0\\x80" },
		{ "\xe2\x80\xa8", "\\xe2\\x80\\xa8" },
		{ "\xf0\x9f\x98", "\\xf0\\x9f\\x98" },
		{ "\xff", "\\xff" },
		{ "\xf4\x90\x80\x80", "\\xf4\\x90\\x80\\x80" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++)
		cr_assert_str_eq(text_escape(cases[i][0]).string, cases[i][1]);
}

Test(text, a_name_cannot_leave_its_directory)
{
	cr_assert_str_eq(text_escape_name("../a/b").string, "\\x2e.\\x2fa\\x2fb");
}

Test(text, the_longest_field_is_escaped_whole)
{
	char field[257] = { 0 };

	memset(field, 1, 256);
	cr_assert_eq(strlen(text_escape(field).string), 1024);
}

Test(text, sizes)
{
	cr_assert_str_eq(text_size(1023).string, "1023 B");
	cr_assert_str_eq(text_size(MIB - 1).string, "1.0 MiB");
	cr_assert_str_eq(text_size(MIB * MIB).string, "1.0 TiB");
	cr_assert_str_eq(text_size(UINT64_MAX).string, "16.0 EiB");
}

static int read_value(const char *bytes, size_t size, char value[16], struct error *error)
{
	FILE *file = tmpfile();
	char path[64];
	int rc;

	fwrite(bytes, 1, size, file);
	fflush(file);
	sprintf(path, "/proc/self/fd/%d", fileno(file));
	rc = text_file_read_value(path, value, 16, error);
	fclose(file);
	return rc;
}

#define BYTES(literal) literal, sizeof(literal) - 1

Test(text_file, reads_as_people_save_it)
{
	static const struct {
		const char *bytes;
		size_t size;
	} files[] = {
		{ BYTES("nq\n") },
		{ BYTES("nq") },
		{ BYTES("\xef\xbb\xbfnq\r\n") },
		{ BYTES("# ours\r\r \tnq\xc2\xa0\r") },
		{ BYTES("\xff\xfen\0q\0\r\0\n\0") },
		{ BYTES("\xfe\xff\0n\0q") },
		{ BYTES("n\0q\0") },
	};

	for (size_t i = 0; i < ARRAY_SIZE(files); i++) {
		struct error error;
		char value[16];

		cr_assert_eq(read_value(files[i].bytes, files[i].size, value, &error), 0, "%zu", i);
		cr_assert_str_eq(value, "nq");
	}
}

Test(text_file, refuses_what_it_cannot_be_sure_of)
{
	static char huge[MIB + 1];
	struct error error;
	char value[16];

	cr_assert_eq(read_value(BYTES(" \n"), value, &error), -ENODATA);
	cr_assert_eq(read_value(BYTES("ab\0cd"), value, &error), -EILSEQ);
	cr_assert_eq(read_value(BYTES("a\n\nb\n"), value, &error), -EINVAL);
	cr_assert_not_null(strstr(error.text, ":3: a second value"));
	cr_assert_eq(read_value(huge, sizeof(huge), value, &error), -EFBIG);
}
