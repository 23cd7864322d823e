/* A ring of chunks, each read and then written, with many of both under way and all in order. */
#pragma once

#include "cli/copy/copy.h"

#define RING 32

struct copy {
	bool verify;
	struct end source;
	struct end destination;
	struct chunk ring[RING];
	uint64_t *checksums; /* of each chunk, to verify by: a pipe cannot be read twice */
	uint64_t data_size;  /* of the source without its zeros, if that was measured */
	uint64_t done;	     /* all bytes before this have been through the pass */
	bool rereads_source;
	struct error error;
};

/* Makes room, copies, flushes and verifies. A failure is in copy->error. */
int copy_all(struct copy *copy);
