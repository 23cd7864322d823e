/* A copy of how a host stands at one moment, for those who report on it. */
#pragma once

#include "host/host.h"
#include "nvme/ana.h"
#include "nvme/identify.h"
#include "util/extent.h"
#include "util/path_set.h"

struct io_totals {
	uint64_t commands;
	uint64_t bytes;
	uint64_t time; /* from sending to completion, summed */
};

struct path_snapshot {
	struct address address;
	char hostnqn[NQN_MAX_LENGTH + 1];
	const char *state;
	bool is_live;
	uint64_t reconnects;
	struct error last_error;

	struct io_totals reads;
	struct io_totals writes;
	struct io_totals flushes;
	uint64_t retries;
	uint64_t errors;
	uint16_t last_io_status;

	/* Of its latest controller. */
	struct ctrl_info info;
	struct endpoint endpoint;
	uint16_t cntlid;
	char features[64];
	bool authenticated;
	unsigned io_queues;
	unsigned queue_size;
	uint32_t max_transfer;
	uint64_t keep_alive;
	unsigned ghost_periods; /* of that */
	uint64_t ghost_time;	/* how long a write that is lost with it waits */

	uint64_t ghost_time_left; /* for those that have been */
};

struct ns_snapshot {
	struct ns *ns; /* for host/io.h */
	uint32_t nsid;
	struct ns_identity identity;
	uint64_t size;
	bool read_only;
	const char *unusable; /* why it gets no file, or NULL */
	bool is_accessible;   /* some path takes its I/O now */
	uint64_t attached;    /* set of paths */
	uint8_t ana[MAX_PATHS];
	uint64_t mismatches;
	uint64_t write_losses;
	struct lost_ranges lost;
};

struct subsystem_snapshot {
	unsigned number;
	struct text name; /* its NQN, escaped */
	uint64_t possible_losses;
	struct path_snapshot *paths;
	unsigned path_count;
	struct ns_snapshot *namespaces; /* those that are present */
	size_t namespace_count;
};

struct discovery_snapshot {
	struct address address;
	bool is_connected;
	struct error last_error;
};

/* Subsystems and their paths are only ever appended, so an index means the same in a later one. */
struct host_snapshot {
	const char *event_loop;
	struct subsystem_snapshot *subsystems; /* by number */
	unsigned subsystem_count;
	struct discovery_snapshot *discovery;
	unsigned discovery_count;
};

/* Of a connected host. Both return NULL without memory; the second is for the control thread. */
struct host_snapshot *host_snapshot(struct host *host);
struct host_snapshot *host_snapshot_here(struct host *host);

void host_snapshot_free(struct host_snapshot *snapshot);
