/*
 * What a mount was started with: its words, and the text of each file that it read. A successor
 * parses them again, so it gets the same options and keys whatever its build, and whatever has
 * become of the files. It is all in memory. Any build must be able to read what an older one wrote.
 */
#pragma once

#include "util/error.h"

/* Before the words are parsed, which wipes secrets from them. */
void startup_record(int argc, char **argv);

/* The record's descriptor, or a negative errno. */
int startup_descriptor(struct error *error);

/* From now on, files read as the record at @fd has them. The words last as long as the process. */
int startup_replay(int fd, int *argc, char ***argv, struct error *error);

/* Files are read as they are again, and not recorded. */
void startup_end(void);

/* The same, and closes the record. */
void startup_forget(void);
