/*
 * A sparse file in memory, as large as a namespace, with only those parts of it that were asked
 * for. libblkid reads nothing but descriptors, and our own mount may not be there or may be waiting
 * for us.
 */
#pragma once

#include "host/io.h"

struct excerpt {
	struct ns *ns;
	const atomic_bool *stops; /* optional: once it is set, nothing more is read */
	uint64_t size;
	int fd;
	struct error error;  /* of the first read that failed, after which none is tried */
	struct error damage; /* of the first bad block. A few are passed over, and read as zeros. */
	unsigned bad_blocks;
};

static inline bool is_bad_block(int code)
{
	return code == -ENODATA || code == -EILSEQ;
}

/* For a thread that is not one of the host's own. */
int excerpt_open(struct excerpt *excerpt, struct ns *ns, const atomic_bool *stops);
void excerpt_close(struct excerpt *excerpt);

/* Brings in as much of the range as the namespace has. */
void excerpt_fetch(struct excerpt *excerpt, uint64_t offset, uint64_t length);

/* The same, and copies it out. What cannot be had is zeros. */
void excerpt_read(struct excerpt *excerpt, uint64_t offset, void *bytes, size_t count);

/* Gives the memory of all that was fetched back. */
void excerpt_clear(struct excerpt *excerpt);
