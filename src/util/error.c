#include "util/error.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

void error_format(struct error *error, int code, const char *format, ...)
{
	va_list arguments;

	error->code = code;
	error->status = 0;
	va_start(arguments, format);
	vsnprintf(error->text, sizeof(error->text), format, arguments);
	va_end(arguments);
}

int error_prefix(struct error *error, const char *format, ...)
{
	char text[sizeof(error->text)];
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(text, sizeof(text), format, arguments);
	va_end(arguments);
	strncat(text, error->text, sizeof(text) - strlen(text) - 1);
	memcpy(error->text, text, sizeof(text));
	return error->code;
}
