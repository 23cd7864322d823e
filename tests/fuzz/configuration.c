/* Reads the input as each of nvme-cli's files, alone and with the words that lead deep into it. */
#include "config/setup.h"
#include "tests/fuzz/fuzz.h"

typedef int reader_fn(struct setup *setup, const char *path, char *text, struct error *error);

static void check_message(void *context, const char *message)
{
	(void)context;
	REQUIRE(is_harmless(message) && strncmp(message, "file:", 5) == 0);
}

static void read_as(reader_fn *read, const char *before, const uint8_t *data, size_t size,
		    const char *after)
{
	char *text = calloc(1, strlen(before) + size + strlen(after) + 1);
	struct options options;
	struct setup setup = { .base = &options, .warn = check_message };
	struct error error;

	strcpy(mempcpy(stpcpy(text, before), data, size), after);
	options_init(&options);
	setup_init(&setup);
	if (read(&setup, "file", text, &error))
		check_message(NULL, error.text);
	list_for_each(entry, &setup.entries, struct setup_entry, link)
		REQUIRE(*entry->target.address.host && entry->line);
	setup_clear(&setup);
	free(text);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	/* That would name a key file, which could be any file here. JSON can escape it. */
	if (memchr(data, '@', size) || memmem(data, size, "0040", 4))
		return 0;
	read_as(setup_read_discovery_conf, "", data, size, "");
	read_as(setup_read_discovery_conf, "-a host --", data, size, "");
	read_as(setup_read_config_json, "", data, size, "");
	read_as(setup_read_config_json, "[{\"subsystems\":[{\"ports\":[{\"traddr\":\"host\",\"",
		data, size, "}]}]}]");
	return 0;
}
