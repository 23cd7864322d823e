/* What has happened: the latest events for a person, and a hash of all of them. */
#pragma once

#include "util/base.h"

#define JOURNAL_NUMBERS 7

/* Each # in the constant text stands for the next number, and each $ for one in hexadecimal. */
#define journal(text, ...) journal_add(text, (const uint64_t[JOURNAL_NUMBERS]){ __VA_ARGS__ })
void journal_add(const char *text, const uint64_t *numbers);

void journal_message(const char *source, const char *message);

/* For what is too much to show. */
void journal_hash(const void *bytes, size_t count);

void journal_begin(void);
uint64_t journal_trace(void);

/* Both print to standard error: every event from now on, and the latest ones, once. */
void journal_echo(void);
void journal_print(void);
