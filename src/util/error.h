/* The one error convention: a function returns a negative errno and fills a struct error. */
#pragma once

#include <string.h>

#include "util/base.h"

struct error {
	int code;	 /* negative errno; 0 while there is no error */
	uint16_t status; /* the NVMe status word, if a controller gave one */
	char text[1024]; /* for people: what was tried, the cause, the next step */
};

void error_format(struct error *error, int code, const char *format, ...) PRINTF_LIKE(3);

/* Evaluates to @code. A macro, so that compilers and analysers see which value that is. */
#define error_set(error, code, ...) \
	({ \
		int error_code = (code); \
		error_format(error, error_code, __VA_ARGS__); \
		error_code; \
	})

#define error_no_memory(error) error_set(error, -ENOMEM, "out of memory")

/* For a failed system call: adds ": " and errno's meaning, and evaluates to a negative errno. */
#define error_from_errno(error, format, ...) \
	({ \
		int error_number = errno; \
		error_set(error, error_number > 0 ? -error_number : -EIO, format ": %s", \
			  ##__VA_ARGS__, strerror(error_number)); \
	})

/* Puts context in front of the message, and returns the error's code. */
int error_prefix(struct error *error, const char *format, ...) PRINTF_LIKE(2);
