/* With --partitions: a thread that reads the namespaces' tables, and has the files show them. */
#pragma once

#include "fuse/fs.h"
#include "loop/loop.h"
#include "report/json.h"

/* Zeroed, there is no such thread. */
struct tables {
	struct host *host;
	struct fs *fs;
	struct loop *loop;
	struct loop_task task;
	atomic_bool stops;
};

int tables_start(struct tables *tables, struct host *host, struct fs *fs, struct error *error);

/* From any thread: has those read that never were, as a new namespace's. */
void tables_want(struct tables *tables);

/*
 * Reads all, here and now, which must be on the tables' thread once that has been wanted. Each is
 * added to its namespace in the optional @listing. The error is that of the last that had one.
 */
int tables_read_all(struct tables *tables, json_object *listing, struct error *error);

/* Nothing more is read, and the host may be closed. After the second, the files may go. */
void tables_stop(struct tables *tables);
void tables_await(struct tables *tables);

/* Once nobody posts to its loop any more. */
void tables_end(struct tables *tables);
