#include "daemon/startup.h"

#include <stdlib.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <unistd.h>

#include "daemon/state_file.h"
#include "util/text_file.h"

/* An entry is one of these, a name and a text, with a zero after each of the last two. */
enum entry_kind {
	ENTRY_WORD = 'w',
	ENTRY_EXISTS = 'e',
	ENTRY_FILE = 'f'
};

struct entry {
	char kind;
	char *name;
	char *text;
};

static int descriptor = -1;
static struct error failure;

static char *record;
static size_t record_size;
static char **words;

static void append(char kind, const char *name, const char *text)
{
	struct iovec parts[] = { { &kind, 1 },
				 { (void *)name, strlen(name) + 1 },
				 { (void *)text, strlen(text) + 1 } };

	if (writev(descriptor, parts, ARRAY_SIZE(parts)) < 0)
		error_from_errno(&failure, "cannot keep the options in memory");
}

static bool record_existence(const char *path)
{
	bool exists = real_text_files.exists(path);

	if (exists)
		append(ENTRY_EXISTS, path, "");
	return exists;
}

static int record_reading(const char *path, char **text, struct error *error)
{
	int rc = real_text_files.read(path, text, error);

	if (!rc)
		append(ENTRY_FILE, path, *text);
	return rc;
}

void startup_record(int argc, char **argv)
{
	static const struct text_files recording = { record_existence, record_reading };

	descriptor = memory_file_create("nvmefuse-startup", &failure);
	if (descriptor < 0)
		return;
	for (int i = 0; i < argc; i++)
		append(ENTRY_WORD, argv[i], "");
	text_files_use(&recording);
}

int startup_descriptor(struct error *error)
{
	*error = failure;
	return failure.code ? failure.code : descriptor;
}

/* The record is followed by zeros, so even one that was cut short ends. */
static bool next_entry(size_t *place, struct entry *entry)
{
	if (*place >= record_size)
		return false;
	entry->kind = record[*place];
	entry->name = record + *place + 1;
	entry->text = entry->name + strlen(entry->name) + 1;
	*place = (size_t)(entry->text - record) + strlen(entry->text) + 1;
	return true;
}

static const char *find(char kind, const char *path)
{
	struct entry entry;

	for (size_t place = 0; next_entry(&place, &entry);) {
		if (entry.kind == kind && strcmp(entry.name, path) == 0)
			return entry.text;
	}
	return NULL;
}

static bool replay_existence(const char *path)
{
	return find(ENTRY_EXISTS, path) || find(ENTRY_FILE, path);
}

static int replay_reading(const char *path, char **text, struct error *error)
{
	const char *found = find(ENTRY_FILE, path);

	if (!found)
		return error_set(error, -ENOENT, "%s was not read when the mount began", path);
	*text = strdup(found);
	return *text ? 0 : error_no_memory(error);
}

static int gather_words(int *argc, struct error *error)
{
	struct entry entry;

	words = calloc(record_size + 1, sizeof(*words));
	*argc = 0;
	for (size_t place = 0; words && next_entry(&place, &entry) && entry.kind == ENTRY_WORD;) {
		words[*argc] = strdup(entry.name);
		if (!words[(*argc)++])
			return error_no_memory(error);
	}
	return words ? 0 : error_no_memory(error);
}

int startup_replay(int fd, int *argc, char ***argv, struct error *error)
{
	static const struct text_files replaying = { replay_existence, replay_reading };
	struct stat attributes;

	if (fstat(fd, &attributes) == 0) {
		record_size = (size_t)attributes.st_size;
		record = calloc(record_size + 3, 1);
	}
	if (!record || pread(fd, record, record_size, 0) < 0)
		return error_from_errno(error, "cannot read the mount's options");
	if (gather_words(argc, error))
		return error->code;
	*argv = words;
	text_files_use(&replaying);
	return 0;
}

void startup_end(void)
{
	text_files_use(&real_text_files);
}

void startup_forget(void)
{
	startup_end();
	if (descriptor >= 0)
		close(descriptor);
	descriptor = -1;
	if (record)
		explicit_bzero(record, record_size);
	free(record);
	record = NULL;
}
