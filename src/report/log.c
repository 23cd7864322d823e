#include "report/log.h"

#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "util/text.h"

static int threshold = LOG_NOTICE;
static int file = -1;
static atomic_bool detached;

void log_set_verbosity(unsigned verbosity)
{
	threshold = LOG_NOTICE + (int)MIN(verbosity, 2);
}

int log_open_file(const char *path, struct error *error)
{
	file = open(path, O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0600);
	return file < 0 ? error_from_errno(error, "cannot open the log file %s",
					   text_escape(path).string)
			: 0;
}

int log_descriptor(void)
{
	return file;
}

void log_adopt(int fd)
{
	file = fd;
}

void log_detach(void)
{
	openlog("nvmefuse", LOG_PID, LOG_DAEMON);
	detached = true;
}

static void write_to_file(const char *label, const char *message)
{
	time_t now = time(NULL);
	struct tm parts;
	char stamp[32];

	strftime(stamp, sizeof(stamp), "%FT%TZ", gmtime_r(&now, &parts));
	dprintf(file, "%s %s%s\n", stamp, label, message);
}

void log_from_host(void *context, int priority, const char *message)
{
	const char *label = priority == LOG_WARNING ? "warning: " : "";

	(void)context;
	if (priority > threshold)
		return;
	if (file >= 0)
		write_to_file(label, message);
	if (!detached)
		fprintf(stderr, "nvmefuse: %s%s\n", label, message);
	else if (file < 0)
		syslog(priority, "%s", message);
}

void log_line(int priority, const char *format, ...)
{
	char message[2048];
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(message, sizeof(message), format, arguments);
	va_end(arguments);
	log_from_host(NULL, priority, message);
}

void log_warning(void *context, const char *message)
{
	log_from_host(context, LOG_WARNING, message);
}

int fail(const struct error *error)
{
	log_from_host(NULL, LOG_ERR, error->text);
	return EXIT_FAILURE;
}

int fail_for_memory(void)
{
	log_line(LOG_ERR, "out of memory");
	return EXIT_FAILURE;
}
