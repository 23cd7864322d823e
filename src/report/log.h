/* Messages for people: to standard error, or from the background to syslog or a file. */
#pragma once

#include <syslog.h>

#include "util/error.h"

void log_set_verbosity(unsigned verbosity);

/* From now on messages go to this file as well, and never to syslog. */
int log_open_file(const char *path, struct error *error);

/* For a successor: that file's descriptor, or a negative one; and taking it over. */
int log_descriptor(void);
void log_adopt(int fd);

/* Standard error is about to go. */
void log_detach(void);

void log_line(int priority, const char *format, ...) PRINTF_LIKE(2);

/* A host_logger. */
void log_from_host(void *context, int priority, const char *message);

/* For the layers that only ever warn. */
void log_warning(void *context, const char *message);

/* Logs the error, and returns EXIT_FAILURE. */
int fail(const struct error *error);
int fail_for_memory(void);
