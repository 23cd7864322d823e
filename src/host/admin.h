/* Single commands, and one reading of a discovery log. @subsystem is a subsystem's number. */
#pragma once

#include "host/host.h"
#include "nvme/capsule.h"

/* Sends an admin command once, on the subsystem's first live path, and waits. */
int host_admin(struct host *host, unsigned subsystem, struct capsule *capsule, struct error *error);

/* The same on an I/O queue. Not for commands that write blocks, which need the range lock. */
int host_io_command(struct host *host, unsigned subsystem, struct capsule *capsule,
		    struct error *error);

/* The most data that such a command can move, or 0 with no live path. */
uint32_t host_command_limit(struct host *host, unsigned subsystem);

/* Times a Keep Alive on one path. */
int host_ping(struct host *host, unsigned subsystem, unsigned path, uint64_t *round_trip,
	      struct error *error);

struct inquiry {
	struct target target; /* afterwards with the port that answered, if it had none */
	struct endpoint endpoint;
	struct discovery_log *log; /* for the caller to free */
	struct error error;
};

/* Reads the log of inquiry->target. The host need not be connected. */
int host_discover(struct host *host, struct inquiry *inquiry);
