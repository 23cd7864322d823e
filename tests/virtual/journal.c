#include "tests/virtual/journal.h"

#include <inttypes.h>
#include <stdio.h>
#include <xxhash.h>

#include "tests/virtual/world.h"

#define KEPT_EVENTS 200

struct event {
	const char *text; /* NULL for a message */
	struct {
		uint64_t time;
		uint64_t numbers[JOURNAL_NUMBERS];
	} facts;
	char message[256];
};

static struct event events[KEPT_EVENTS];
static uint64_t event_count;
static uint64_t trace;
static bool echoes;

static void print(const struct event *event)
{
	const uint64_t *number = event->facts.numbers;

	fprintf(stderr, "%12.6f  %s", in_seconds(event->facts.time - VIRTUAL_DAWN),
		event->text ? "" : event->message);
	for (const char *next = event->text; next && *next; next++) {
		if (*next == '#')
			fprintf(stderr, "%" PRId64, (int64_t)*number++);
		else if (*next == '$')
			fprintf(stderr, "%02" PRIX64 "h", *number++);
		else
			fputc(*next, stderr);
	}
	fputc('\n', stderr);
}

static struct event *add_event(const char *text)
{
	struct event *event = &events[event_count++ % KEPT_EVENTS];

	event->text = text;
	event->facts.time = virtual_now();
	return event;
}

void journal_add(const char *text, const uint64_t *numbers)
{
	struct event *event = add_event(text);

	memcpy(event->facts.numbers, numbers, sizeof(event->facts.numbers));
	journal_hash(&event->facts, sizeof(event->facts));
	if (echoes)
		print(event);
}

void journal_message(const char *source, const char *message)
{
	struct event *event = add_event(NULL);

	snprintf(event->message, sizeof(event->message), "%s: %s", source, message);
	journal_hash(event->message, strlen(event->message));
	if (echoes)
		print(event);
}

void journal_hash(const void *bytes, size_t count)
{
	trace = trace * 31 + XXH3_64bits(bytes, count);
}

void journal_begin(void)
{
	event_count = 0;
	trace = 0;
}

uint64_t journal_trace(void)
{
	return trace;
}

void journal_echo(void)
{
	echoes = true;
}

void journal_print(void)
{
	uint64_t first = event_count - MIN(event_count, KEPT_EVENTS);

	for (uint64_t i = first; i < event_count && !echoes; i++)
		print(&events[i % KEPT_EVENTS]);
	event_count = 0;
}
