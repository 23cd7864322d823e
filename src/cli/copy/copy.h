/* The copy command: its two ends, and the chunks that travel between them. */
#pragma once

#include <semaphore.h>
#include <sys/stat.h>

#include "cli/arguments.h"
#include "host/host.h"

#define CHUNK_SIZE (512 * KIB)
#define UNKNOWN_SIZE UINT64_MAX

/* A namespace if it has a host, or else a file, a device or a pipe. */
struct end {
	struct text name;
	struct host *host;
	struct ns *ns;
	unsigned path_count;
	int fd;
	bool is_stream;
	bool is_sparse; /* a destination file that we size, and whose zeros are holes */
	bool will_verify;
	uint64_t start; /* where standard input or output stood */
	uint64_t size;
	struct statx as_opened;

	/* A sparse file's. */
	const char *created; /* its path, if we made it */
	bool is_begun;	     /* it is no longer as we found it */
	uint64_t old_data;   /* what we skip from here on reads as zeros */
};

/* Each operation on it posts done once, at once for a file. */
struct chunk {
	uint8_t *data;
	uint64_t offset;
	size_t length;
	bool is_hole;
	sem_t done;
	int result;
};

/* end.c. These return an exit status. Opening changes no file; closing removes an unused one. */
int end_open(struct arguments *arguments, int operand, bool will_verify, struct end *end);
int end_close(struct end *end, int status);

/* A read from a stream shortens the chunk at its end. */
void end_read(struct end *end, struct chunk *chunk);
void end_write(struct end *end, struct chunk *chunk);

/* For a sparse file: the room that a chunk takes, and making its holes without its data. */
uint64_t chunk_data_size(const struct chunk *chunk);
int end_punch(struct end *end, const struct chunk *chunk);

int end_stat(const struct end *end, int flags, struct statx *attributes);

/* change.c. Whether a source file could change without its times showing it. Ask at the start. */
bool end_may_change_unseen(const struct end *end);

/* Fails if the source is not as it was opened. @thoroughly asks its server too. */
int end_check_unchanged(const struct end *end, bool thoroughly, struct error *error);

/* Fails if the destination has lost any of its first @size bytes. */
int end_check_holds(const struct end *end, uint64_t size, struct error *error);

/* Two targets may be clones, down to their identifiers, so this takes a common address too. */
bool ends_are_one_namespace(const struct end *a, const struct end *b);

/* destination.c. What a file system has for a file: unused, and with what the copy replaces. */
struct room {
	uint64_t free;
	uint64_t total;
};

/* Both are UNKNOWN_SIZE if the file system does not say, or there is no old data to spoil. */
struct room end_room(const struct end *end);

/* Checks @size against the destination's own and the limit on files. */
int end_check_size(const struct end *end, uint64_t size, struct error *error);

/* Before the first write: gives a sparse file its size, or fails and leaves it alone. */
int end_begin(struct end *end, uint64_t size, struct error *error);
int end_flush(struct end *end);

/* progress.c: a bar on standard error, if that is a terminal. */
struct progress {
	const char *verb;
	uint64_t total;
	uint64_t started;
	uint64_t shown_at;
};

void progress_show(struct progress *progress, uint64_t done);
void progress_end(const struct progress *progress);
