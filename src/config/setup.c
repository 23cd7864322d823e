#include "config/setup.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

void setup_init(struct setup *setup)
{
	list_init(&setup->entries);
}

void setup_drop(struct setup *setup, struct setup_entry *entry)
{
	list_remove(&entry->link);
	keyring_clear(&entry->options.security.keys);
	free(entry);
	setup->count--;
}

void setup_clear(struct setup *setup)
{
	while (setup->count)
		setup_drop(setup, list_pop(&setup->entries, struct setup_entry, link));
	keyring_clear(&setup->first_host.security.keys);
}

void setup_warn(const struct setup *setup, const char *format, ...)
{
	struct error message;
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(message.text, sizeof(message.text), format, arguments);
	va_end(arguments);
	message.code = -EINVAL;
	setup_place_error(setup, message.code, &message);
	setup->warn(setup->context, message.text);
}

int setup_place_error(const struct setup *setup, int rc, struct error *error)
{
	return rc ? error_prefix(error, "%s:%u: ", text_escape(setup->path).string, setup->line)
		  : 0;
}
