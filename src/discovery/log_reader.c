#include "discovery/log_reader.h"

#include <inttypes.h>
#include <stdlib.h>

#define KEEP_ALIVE_FACTOR 6
#define LONGEST_KEEP_ALIVE (30 * SECOND)
#define MAX_READS 10

/* Nothing waits for discovery, so it may be silent for longer than an I/O controller. */
static uint64_t keep_alive_for(const struct association *association)
{
	return MIN(KEEP_ALIVE_FACTOR * association->options->keep_alive, LONGEST_KEEP_ALIVE);
}

static int open_port(struct association *association, bool persistent, struct error *error)
{
	/* An I/O controller may insist on a keep-alive timeout. */
	bool keeps_alive = persistent || target_may_be_subsystem(&association->target);
	int rc =
		association_open(association, keeps_alive ? keep_alive_for(association) : 0, error);

	/* A controller without notices may refuse the timeout, and they differ in the status. */
	if (rc && keeps_alive && error->status)
		return association_open(association, 0, error);
	if (rc)
		return rc;
	if (!persistent || !(association->info.notices & NOTICE_DISCOVERY)) {
		association->keep_alive = 0;
		return 0;
	}
	rc = association_enable_notices(association, NOTICE_DISCOVERY, error);
	if (rc)
		association_close(association);
	return rc;
}

static int open_usual_ports(struct association *association, bool persistent, struct error *error)
{
	struct address *address = &association->target.address;
	struct error second;

	strcpy(address->service, DISCOVERY_PORT);
	if (!open_port(association, persistent, error))
		return 0;
	/* No other port helps with these. */
	if (error->code == -EHOSTUNREACH || error->code == -ENODEV) {
		*address->service = '\0';
		return error_prefix(error, "%s: ", address_name(address).string);
	}
	error_prefix(error, "%s: ", address_name(address).string);
	strcpy(address->service, NVME_PORT);
	if (!open_port(association, persistent, &second))
		return 0;
	/* The port where something answered has the more to say. */
	if (second.code != -ECONNREFUSED || error->code == -ECONNREFUSED) {
		*error = second;
		error_prefix(error, "%s (after port %s): ", address_name(address).string,
			     DISCOVERY_PORT);
	}
	*address->service = '\0';
	return error->code;
}

int discovery_open(struct association *association, bool persistent, struct error *error)
{
	association->is_discovery = true;
	if (!*association->target.address.service)
		return open_usual_ports(association, persistent, error);
	if (open_port(association, persistent, error))
		return error_prefix(error,
				    "%s: ", address_name(&association->target.address).string);
	return 0;
}

static int read_header(struct association *association, struct discovery_header *header,
		       struct error *error)
{
	int rc = admin_get_log(association, LID_DISCOVERY, 0, 0, header, sizeof(*header), error);

	if (rc)
		return status_code(error->status) == SC_DISCOVER_RESTART ? -EAGAIN : rc;
	if (header->recfmt)
		return error_set(error, -EPROTO, "the discovery log has the unknown format %u",
				 le16toh(header->recfmt));
	if (le64toh(header->numrec) > MAX_DISCOVERY_ENTRIES)
		return error_set(error, -E2BIG,
				 "the discovery log has %" PRIu64
				 " entries, over the limit of %d; name the subsystem with -n",
				 le64toh(header->numrec), MAX_DISCOVERY_ENTRIES);
	return 0;
}

static bool same_generation(const struct discovery_header *a, const struct discovery_header *b)
{
	return a->genctr == b->genctr && a->numrec == b->numrec;
}

/* Returns -EAGAIN if the log changed meanwhile. It never reads past the end, which some punish. */
static int read_whole(struct association *association, const struct discovery_header *before,
		      struct discovery_log *log, size_t size, struct error *error)
{
	struct discovery_header after;
	struct error later;
	int rc = admin_get_log(association, LID_DISCOVERY, 0, 0, log, size, error);
	int later_rc;

	if (rc && !error->status)
		return rc;
	if (rc && status_code(error->status) == SC_DISCOVER_RESTART)
		return -EAGAIN;
	later_rc = read_header(association, &after, &later);
	if (later_rc) {
		*error = later;
		return later_rc;
	}
	if (!same_generation(before, &after) || (!rc && !same_generation(before, &log->header)))
		return -EAGAIN;
	return rc;
}

static int read_once(struct association *association, struct discovery_log **result,
		     struct error *error)
{
	struct discovery_header header;
	struct discovery_log *log;
	size_t size;
	int rc = read_header(association, &header, error);

	if (rc)
		return rc;
	size = sizeof(*log) + (size_t)le64toh(header.numrec) * sizeof(log->entries[0]);
	log = malloc(size);
	if (!log)
		return error_no_memory(error);
	rc = read_whole(association, &header, log, size, error);
	if (rc)
		free(log);
	else
		*result = log;
	return rc;
}

int discovery_read(struct association *association, struct discovery_log **log, struct error *error)
{
	int rc = -EAGAIN;

	connection_step(&association->queue.connection, STEP_DISCOVERY);

	for (unsigned reads = 0; rc == -EAGAIN && reads < MAX_READS; reads++)
		rc = read_once(association, log, error);
	if (rc == -EAGAIN)
		error_format(error, rc,
			     "the discovery log changed during each of %d readings; try again",
			     MAX_READS);
	if (rc)
		error_prefix(error, "%s: ", address_name(&association->target.address).string);
	return rc;
}
