/* The life of a request that is answered later. */
#pragma once

#include "fuse/types.h"

#define WATCH_INTERVAL (200 * MILLISECOND)

/* A reply is @size bytes at @body, or a negative errno as @error. */
void reply_now(struct fs *fs, uint64_t unique, int error, const void *body, size_t size);

/* Answers one that was never started. */
void request_refuse(struct fs *fs, const struct fuse_in_header *header, int error);

/* If it returns NULL, it has answered with an error. */
struct request *request_create(struct channel *channel, const struct fuse_in_header *header);

/* Ends the request. @body must be part of it, or of its buffer. */
void request_reply(struct request *request, int error, void *body, size_t size);

/* Lets a write keep its data, by a copy or by taking the inbox. Returns where it is, or NULL. */
void *request_keep_data(struct request *request, const void *data, size_t length);

/*
 * The one way to the host. The block's offset counts from the start of the device before this, and
 * again in the request's done(). Nothing may reach beyond a partition.
 */
int request_submit(struct request *request);

/* Between these, some of the kernel's pages wait for the target. */
void request_hold_pages(struct request *request);
void request_release_pages(struct request *request);

/* Whether its program is sure to see the error that tells of the @losses so far. */
bool request_error_is_heard(const struct request *request, _Atomic uint64_t *last_warning,
			    uint64_t losses);

/* @result, or the error of a lost write that the request's handle has yet to hear of. */
int request_with_losses(struct request *request, int result);

/* RELEASE follows close() at leisure. Sets the timer to look again, or gives up with false. */
bool request_await_release(struct request *request);

/* Has the channel's signal_timer fire within WATCH_INTERVAL. */
void requests_watch(struct channel *channel);
