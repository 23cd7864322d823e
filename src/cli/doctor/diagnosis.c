#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "cli/doctor/doctor.h"

#define WIDTH 79
#define DETAIL_COLUMN 33
#define INDENT 8
#define TIME_END 24 /* from the start of the name */

void diagnosis_section(struct diagnosis *diagnosis, const char *format, ...)
{
	json_object *section =
		json_append_object(json_object_object_get(diagnosis->report, "sections"));
	char title[2048];
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(title, sizeof(title), format, arguments);
	va_end(arguments);
	if (!diagnosis->arguments->json)
		printf("%s%s\n", diagnosis->checks ? "\n" : "", title);
	json_add_string(section, "title", title);
	diagnosis->checks = json_add_array(section, "checks");
}

/* On lines of its own, with the cure apart from the cause. */
static void print_wrapped(const char *text)
{
	size_t column = WIDTH;

	while (*text) {
		size_t length = strcspn(text, " ");

		if (column + 1 + length > WIDTH)
			column = (size_t)printf("\n%*s", INDENT - 1, "") - 1;
		column += (size_t)printf(" %.*s", (int)length, text);
		if (length && text[length - 1] == ';')
			column = WIDTH;
		text += length + (text[length] == ' ');
	}
}

static void print_check(enum verdict verdict, const char *name, uint64_t time, const char *detail)
{
	static const char *const verdicts[] = { "ok  ", "note", "FAIL" };
	static const char *const colours[] = { "\033[32m", "\033[33m", "\033[31m" };
	bool coloured = isatty(STDOUT_FILENO) && !getenv("NO_COLOR");
	bool wraps = verdict == VERDICT_FAILED || DETAIL_COLUMN + 1 + strlen(detail) > WIDTH;
	bool has_detail = *detail && !wraps;
	char timing[16] = "";

	if (time != UNTIMED)
		snprintf(timing, sizeof(timing), "%.1f ms", (double)time / MILLISECOND);
	printf("  %s%s%s  %s", coloured ? colours[verdict] : "", verdicts[verdict],
	       coloured ? "\033[0m" : "", name);
	if (*timing || has_detail)
		printf("%*s", TIME_END - (int)strlen(name), timing);
	if (has_detail)
		printf("  %s", detail);
	else
		print_wrapped(detail);
	putchar('\n');
	fflush(stdout);
}

void diagnosis_add(struct diagnosis *diagnosis, enum verdict verdict, const char *name,
		   uint64_t time, const char *format, ...)
{
	static const char *const results[] = { "ok", "note", "failed" };
	json_object *check = json_append_object(diagnosis->checks);
	char detail[4096];
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(detail, sizeof(detail), format, arguments);
	va_end(arguments);
	json_add_string(check, "name", name);
	json_add_string(check, "result", results[verdict]);
	if (time != UNTIMED)
		json_add_number(check, "time_ns", time);
	json_add_string(check, "detail", detail);
	diagnosis->failed |= verdict == VERDICT_FAILED;
	if (!diagnosis->arguments->json)
		print_check(verdict, name, time, detail);
}
