/*
 * Reading a request. The kernel fails one that it is copying to a server when that is killed, and
 * never sends it again. If it brought dirty pages, there may be no caller left to hear of that. So
 * once there are pages, each request's start is read into the kept state, where a successor sees
 * it.
 */
#pragma once

#include "fuse/types.h"

/* Into the inbox. Returns the size, or a negative errno. */
ssize_t reading_begin(struct channel *channel);

/* Once the request has been dispatched. */
void reading_end(struct channel *channel);

/* For a successor: before its first read, for each resent request, and after the last of them. */
void readings_doubt(struct fs *fs);
void readings_clear(struct fs *fs, uint64_t unique);
void readings_conclude(struct fs *fs);
