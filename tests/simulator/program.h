/* Programs that use the files. Each has one thread and one open file, and checks what it is told.
 */
#pragma once

#include <fcntl.h>

#include "tests/simulator/mount.h"
#include "util/extent.h"

/* What a program expects of its truncations. */
struct expected_mark {
	bool is_set;
	uint64_t offset;
	bool outlives_handle;
	bool is_of_process;
};

struct program {
	struct mount *mount;
	uint32_t pid;
	struct alarm alarm; /* for its next call, or for a signal during this one */

	const struct disk *disk; /* of its file, or NULL */
	uint64_t ino;
	uint64_t fh; /* or 0 */
	int flags;
	bool has_written;
	bool gap_failed;
	bool must_exit;
	uint64_t opened;      /* a tick */
	uint64_t error_heard; /* as in struct file, for this handle */
	uint64_t loss_heard;
	bool last_promise_failed; /* its last sync or synchronous write */
	uint64_t warned_at;	  /* when the last such call that told of a loss began */
	uint64_t warned_by;	  /* and that call's first server */
	struct expected_mark mark;

	/* Its call. */
	bool is_calling;
	enum action action;
	struct call call;
	uint64_t began; /* a tick */
	uint64_t first_server;
	struct troubles troubles;
	enum pending_signal signal;
	struct extent range; /* that it asked for */
	struct extent claim; /* the same with any gap */
	struct write *gap;
	struct write *write;
	struct expected_mark next_mark;
	bool meets_writers;
};

extern const struct process_ops simulated_processes;

void programs_begin(void);
void programs_mounted(struct mount *mount);
void programs_unmounted(struct mount *mount);

/* They make this many more calls, together. */
void programs_allow(uint64_t calls);
uint64_t programs_allowance(void);

/* One that still waits for an answer, on a disk that must work or on any; or NULL. */
const struct program *programs_waiting(bool on_any_disk);
void programs_kill_waiting(void);

uint64_t programs_oldest_read(void);

static inline struct file *file_of(const struct program *program)
{
	return &program->mount->files[program->disk->number];
}

static inline bool is_writer(const struct program *program)
{
	return (program->flags & O_ACCMODE) != O_RDONLY;
}

/* asking.c: sets the action and its call. Returns false if there is nothing to ask now. */
bool program_prepare(struct program *program);

/* hearing.c: checks the answer, and acts on it. */
void program_hear(struct program *program, int error, const void *body, size_t size);

/* It goes on as a new process, which has no file. */
void program_exit(struct program *program);
