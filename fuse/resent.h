/*
 * Requests that the kernel sends again after a crash. One of them may be its cause, so those that
 * were at work at several deaths are served one at a time, and one that goes on killing is failed.
 */
#pragma once

#include "fuse/types.h"

/* On the first channel, before any other has started. In place of dispatch(). */
void resent_serve(struct channel *channel, struct fuse_in_header *header);

/* Fails those that still wait for their turn. */
void resent_stop(struct channel *channel);
