/* A scan records nothing until all is read, so that I/O never goes by half of a change. */
#include "multipath/scan.h"

#include <stdlib.h>

#include "multipath/attach.h"
#include "nvme/ana_log.h"
#include "nvme/protection.h"

#define SCAN_DEPTH (ADMIN_QUEUE_SIZE / 2)
#define DEFAULT_ANA_TRANSITION (10 * SECOND)

/* An Identify that fails is tried this often within a scan. Then the scan is repeated later. */
#define IDENTIFY_ROUNDS 3
#define IDENTIFY_PAUSE (100 * MILLISECOND)

/* An NSID that the controller lists. */
struct listing {
	uint32_t nsid;
	bool identified;
	uint16_t status; /* if not */
	bool differs;	 /* unidentified, but its identifiers are not those that we know */
	struct ns_info info;
};

struct scan {
	struct listing *listings; /* by NSID */
	size_t count;
	struct error failure; /* of one that is unidentified */
	bool notice_is_masked;
	struct ana_log ana;
};

static int add_nsids(struct path *path, struct scan *scan, const le32 *list, size_t count,
		     struct error *error)
{
	struct listing *grown =
		reallocarray(scan->listings, scan->count + count + 1, sizeof(*grown));

	if (!grown)
		return error_no_memory(error);
	scan->listings = grown;
	for (size_t i = 0; i < count; i++) {
		if (subsystem_wants(path->subsystem, le32toh(list[i])))
			grown[scan->count++] = (struct listing){ .nsid = le32toh(list[i]) };
	}
	return 0;
}

static int list_namespaces(struct path *path, struct scan *scan, struct error *error)
{
	le32 list[NSIDS_PER_LIST];
	uint32_t after = 0;

	for (size_t total = 0;;) {
		int rc = admin_identify(&path->ctrl.association, CNS_ACTIVE_NAMESPACES, after, list,
					error);
		int count = rc ? 0 : parse_nsid_list(list, after);

		if (rc)
			return rc;
		if (count < 0)
			return error_set(error, count,
					 "the controller's list of namespaces is out of order");
		total += (size_t)count;
		if (total > MAX_NAMESPACES)
			return error_set(error, -E2BIG,
					 "%s has more than the limit of %d namespaces; spread them "
					 "over several subsystems",
					 path->subsystem->name.string, MAX_NAMESPACES);
		rc = add_nsids(path, scan, list, (size_t)count, error);
		if (rc || count < (int)NSIDS_PER_LIST)
			return rc;
		after = le32toh(list[count - 1]);
	}
}

static int read_descriptors(struct path *path, uint32_t nsid, uint8_t *descriptors,
			    struct error *error)
{
	const struct ns *known = ns_find(path->subsystem, nsid);
	int rc = admin_identify(&path->ctrl.association, CNS_DESCRIPTORS, nsid, descriptors, error);

	/* The list is unknown before NVMe 1.3. One that we have read before has merely failed. */
	if (rc && status_code(error->status) == SC_INVALID_FIELD &&
	    !(known && known->has_descriptors && (known->attached & PATH_BIT(path->index)))) {
		memset(descriptors, 0, IDENTIFY_SIZE);
		return 0;
	}
	return rc;
}

static bool has_other_uuid(const struct ns *known, const uint8_t *descriptors)
{
	struct ns_info info;

	parse_id_ns(&(struct id_ns){ 0 }, descriptors, &info);
	return known &&
	       memcmp(known->identity.uuid, info.identity.uuid, sizeof(info.identity.uuid)) != 0;
}

/* SPDK has wider guards without saying that it has extended formats, so we ask in any case. */
static int identify_guard(struct association *association, struct listing *listing,
			  struct error *error)
{
	struct id_ns_nvm id;
	int rc = admin_identify_in_set(association, listing->nsid, CSI_NVM, &id, error);

	if (!rc)
		parse_id_ns_nvm(&id, &listing->info);
	else if (status_code(error->status) == SC_INVALID_FIELD &&
		 !association->info.has_extended_formats)
		return 0;
	return rc;
}

static int identify_zones(struct association *association, struct listing *listing,
			  struct error *error)
{
	struct id_ns_zoned id;
	int rc = admin_identify_in_set(association, listing->nsid, CSI_ZONED, &id, error);

	if (rc && status_code(error->status) != SC_INVALID_FIELD)
		return rc;
	if (rc)
		memset(&id, 0, sizeof(id));
	parse_id_ns_zoned(&id, &listing->info);
	return 0;
}

/* Only a broken connection is an error: one namespace's trouble does not take the others away. */
static int identify_namespace(struct path *path, struct scan *scan, struct listing *listing,
			      struct error *error)
{
	uint8_t descriptors[IDENTIFY_SIZE];
	struct id_ns id;
	int rc = read_descriptors(path, listing->nsid, descriptors, error);

	if (!rc) {
		listing->differs =
			has_other_uuid(ns_find(path->subsystem, listing->nsid), descriptors);
		rc = admin_identify(&path->ctrl.association, CNS_NAMESPACE, listing->nsid, &id,
				    error);
	}
	if (!rc)
		parse_id_ns(&id, descriptors, &listing->info);
	if (!rc && !listing->info.unusable && listing->info.identity.format.protection_type)
		rc = identify_guard(&path->ctrl.association, listing, error);
	if (!rc && !listing->info.unusable && listing->info.is_zoned)
		rc = identify_zones(&path->ctrl.association, listing, error);
	if (!rc && !listing->info.unusable && listing->info.identity.format.metadata_size &&
	    extended_block_size(&listing->info.identity) > path->ctrl.association.info.max_transfer)
		listing->info.unusable = "a block with its metadata is larger than one transfer";
	listing->identified = !rc;
	listing->info.active &= !rc;
	if (!rc || !error->status)
		return rc;
	listing->status = error->status;
	scan->failure = *error;
	error_prefix(&scan->failure, "%s: namespace %u: ", path->ctrl.name.string, listing->nsid);
	return 0;
}

struct identifying {
	struct path *path;
	struct scan *scan;
	size_t next;
	unsigned fibers;
	struct condition finished;
	struct error error;
};

static void identify_some(void *argument)
{
	struct identifying *identifying = argument;
	struct error error;

	while (identifying->next < identifying->scan->count && !identifying->error.code) {
		struct listing *listing = &identifying->scan->listings[identifying->next++];

		if (!listing->identified &&
		    identify_namespace(identifying->path, identifying->scan, listing, &error))
			identifying->error = error;
	}
	identifying->fibers--;
	fiber_wake(&identifying->finished);
}

/* Several at once, since after a reconnection I/O waits for the last of them. */
static int identify_once(struct path *path, struct scan *scan, struct error *error)
{
	struct identifying identifying = { .path = path, .scan = scan, .fibers = 1 };

	while (identifying.fibers < MIN(scan->count, SCAN_DEPTH) &&
	       fiber_start(fiber_loop(), identify_some, &identifying) == 0)
		identifying.fibers++;
	identify_some(&identifying);
	while (identifying.fibers)
		fiber_wait(&identifying.finished, NEVER);
	*error = identifying.error;
	return error->code;
}

static int identify_all(struct path *path, struct scan *scan, struct error *error)
{
	for (unsigned round = 1;; round++) {
		uint64_t next_round;
		int rc;

		scan->failure.code = 0;
		rc = identify_once(path, scan, error);
		if (rc || !scan->failure.code || (scan->failure.status & STATUS_DNR) ||
		    round == IDENTIFY_ROUNDS || path->scan_error.code)
			return rc;
		next_round = loop_now(fiber_loop()) + IDENTIFY_PAUSE;
		while (!connection_wait(&path->ctrl.association.queue.connection, next_round))
			continue;
	}
}

static int fetch_ana(void *association, uint64_t offset, void *data, size_t length,
		     bool retain_event, struct error *error)
{
	struct command command = { .capsule = { .data = data, .length = (uint32_t)length } };

	command.capsule.sqe = get_log_sqe(LID_ANA | (retain_event ? LOG_RETAIN_EVENT : 0), NSID_ALL,
					  offset, length);
	return admin_execute(association, &command, "Get Log Page", error);
}

static int read_ana_log(struct path *path, struct scan *scan, struct error *error)
{
	struct ana_reader reader = { &path->ctrl.association.info,
				     admin_transfer_limit(&path->ctrl.association), fetch_ana,
				     &path->ctrl.association };

	return path->ctrl.association.info.has_ana ? ana_log_read(&reader, &scan->ana, error) : 0;
}

static void record_ana_state(void *context, uint32_t nsid, enum ana_state state)
{
	const struct path *path = context;
	struct ns *ns = ns_find(path->subsystem, nsid);

	if (ns)
		ns->ana[path->index] = state;
}

static void record_ana(struct path *path, const struct scan *scan)
{
	const struct subsystem *subsystem = path->subsystem;
	uint64_t transition = path->ctrl.association.info.ana_transition_time;
	bool changing = false;

	/* One that the log omits is worth a try: the controller can still refuse. */
	for (size_t i = 0; i < subsystem->namespace_count; i++)
		subsystem->namespaces[i]->ana[path->index] =
			scan->ana.bytes ? ANA_NON_OPTIMIZED : ANA_OPTIMIZED;
	if (scan->ana.bytes)
		parse_ana_log(scan->ana.bytes, scan->ana.size, record_ana_state, path);
	for (size_t i = 0; i < subsystem->namespace_count; i++)
		changing |= subsystem->namespaces[i]->ana[path->index] == ANA_CHANGE;
	if (!changing)
		path->ctrl.ana_deadline = NEVER;
	else if (path->ctrl.ana_deadline == NEVER || path->ctrl.state != CTRL_LIVE)
		path->ctrl.ana_deadline = loop_now(fiber_loop()) +
					  2 * (transition ? transition : DEFAULT_ANA_TRANSITION);
}

/* One that cannot be identified stays, but a new controller has yet to show that it is the same. */
static void record_listed(struct path *path, struct ns *ns, const struct listing *listing)
{
	if (listing->identified && !listing->info.active)
		ns_detach(path, ns);
	else if (!listing->identified && (listing->differs || path->ctrl.state != CTRL_LIVE))
		ns->unidentified |= PATH_BIT(path->index);
}

static void warn_of_failure(const struct path *path, const struct listing *listing)
{
	const struct ns *ns = ns_find(path->subsystem, listing->nsid);

	runtime_log(path->subsystem->runtime, LOG_WARNING,
		    "%s: %s namespace %u: Identify failed: %s", path->ctrl.name.string,
		    ns && ns->state == NS_PRESENT ? "cannot check" : "leaving out", listing->nsid,
		    status_describe(listing->status, false).string);
}

static int record_namespaces(struct path *path, const struct scan *scan, struct error *error)
{
	const struct subsystem *subsystem = path->subsystem;
	size_t next = 0;

	for (size_t i = 0; i < scan->count; i++) {
		const struct listing *listing = &scan->listings[i];

		if (listing->info.active && ns_attach(path, listing->nsid, &listing->info))
			return error_no_memory(error);
		if (!listing->identified && !path->scan_error.code)
			warn_of_failure(path, listing);
	}
	for (size_t i = 0; i < subsystem->namespace_count; i++) {
		struct ns *ns = subsystem->namespaces[i];

		while (next < scan->count && scan->listings[next].nsid < ns->nsid)
			next++;
		if (next < scan->count && scan->listings[next].nsid == ns->nsid)
			record_listed(path, ns, &scan->listings[next]);
		else
			ns_detach(path, ns);
	}
	return 0;
}

/* Without notices, a path that is inaccessible for a moment would be so for good. */
static void plan_rescan(struct path *path, const struct scan *scan)
{
	struct runtime *runtime = path->subsystem->runtime;
	bool is_needed = scan->failure.code || scan->notice_is_masked ||
			 path->ctrl.association.misses_notices;

	path->scan_error = scan->failure;
	path->rescan_pause = is_needed ? runtime_backoff(runtime, path->rescan_pause) : 0;
	path->ctrl.rescan_at = is_needed ? loop_now(runtime->loop) + path->rescan_pause : NEVER;
}

/* A controller sends no further notice until this log has been read. Its content is not needed. */
static int rearm_notice(struct path *path, struct scan *scan, struct error *error)
{
	le32 changed[NSIDS_PER_LIST];
	int rc;

	if (!(path->ctrl.association.info.notices & NOTICE_NAMESPACES))
		return 0;
	rc = admin_get_log(&path->ctrl.association, LID_CHANGED_NAMESPACES, NSID_ALL, 0, changed,
			   sizeof(changed), error);
	scan->notice_is_masked = rc;
	return rc && !error->status ? rc : 0;
}

int scan_namespaces(struct path *path, struct error *error)
{
	struct scan scan = { 0 };
	int rc = rearm_notice(path, &scan, error);

	if (!rc)
		rc = list_namespaces(path, &scan, error);
	if (!rc)
		rc = identify_all(path, &scan, error);
	if (!rc)
		rc = read_ana_log(path, &scan, error);
	if (!rc)
		rc = record_namespaces(path, &scan, error);
	if (!rc) {
		record_ana(path, &scan);
		plan_rescan(path, &scan);
	}
	free(scan.listings);
	free(scan.ana.bytes);
	return rc;
}

int scan_ana(struct path *path, struct error *error)
{
	struct scan scan = { 0 };
	int rc = read_ana_log(path, &scan, error);

	if (!rc)
		record_ana(path, &scan);
	free(scan.ana.bytes);
	return rc;
}
