/*
 * A small process that gives the kernel our notices. A notice can wait, beyond the reach of any
 * signal, for a page that only our answer unlocks. If one of our own threads did that, kill -9
 * would leave /dev/fuse open and every caller waiting for good. The courier outlives us. If no
 * server is to follow, it fails the kernel's requests until its notices are through.
 */
#pragma once

#include <limits.h>
#include <sys/types.h>

#include "util/error.h"

struct courier {
	pid_t pid;
	int socket;
};

struct courier_order {
	void *receipt; /* unless NULL, it comes back on the socket when the order is done */
	bool is_for_name;
	uint64_t ino;
	int64_t offset; /* of the pages to drop; negative for the attributes alone */
	int64_t length; /* 0 for all */
	/* The name in the directory @ino; or else a path to stat() afterwards, or nothing. */
	char text[PATH_MAX + NAME_MAX + 1];
};

/* Before there is any thread. @lifeline is a pipe that ends with the keeper's hold, or negative. */
int courier_start(struct courier *courier, int lifeline, struct error *error);

/* Gives it its own way into the FUSE connection of @fd. */
void courier_connect(const struct courier *courier, int fd);

/* Returns false if the courier has died. */
bool courier_send(const struct courier *courier, const struct courier_order *order);

/* Returns 0, -EAGAIN if there is none yet, or another error if the courier has died. */
int courier_take_receipt(const struct courier *courier, void **receipt);

/* What the courier does with an order. It may block. */
void courier_carry_out(int fd, const struct courier_order *order);

/* Waits for it to end, so our own descriptor of /dev/fuse must be closed first. */
void courier_stop(struct courier *courier);
