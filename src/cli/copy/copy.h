/* The copy command: its two ends, and the chunks that travel between them. */
#pragma once

#include <semaphore.h>

#include "cli/cli.h"

#define CHUNK_SIZE (512 * KIB)
#define UNKNOWN_SIZE UINT64_MAX

/* A namespace if it has a host, or else a file, a device or a pipe. */
struct end {
	struct text name;
	struct host *host;
	struct ns *ns;
	int fd;
	bool is_stream;
	bool is_fresh; /* a file that we have emptied, so what we skip is a hole */
	bool will_verify;
	uint64_t size;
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

/* end.c. These return an exit status. */
int end_open(struct arguments *arguments, int operand, struct end *end);

/* Checks that @size bytes fit, and only then empties a file. */
int end_make_room(struct end *end, uint64_t size);
int end_close(struct end *end, int status);

/* A read from a stream shortens the chunk at its end. */
void end_read(struct end *end, struct chunk *chunk);
void end_write(struct end *end, struct chunk *chunk);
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
