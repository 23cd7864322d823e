/* Reads a controller's namespaces and their ANA states. Nothing is recorded until all is read. */
#include <stdlib.h>

#include "host/ana_log.h"
#include "host/ctrl.h"
#include "host/namespace.h"

#define SCAN_DEPTH (ADMIN_QUEUE_SIZE / 2)
#define DEFAULT_ANA_TRANSITION (10 * SECOND)

/* An Identify that fails is tried this often within a scan. Then the scan is repeated later. */
#define IDENTIFY_ROUNDS 3
#define IDENTIFY_PAUSE (100 * MILLISECOND)

struct sighting {
	uint32_t nsid;
	bool identified;
	uint16_t status; /* if not */
	bool differs;	 /* unidentified, but its identifiers are not those that we know */
	struct ns_info info;
};

struct survey {
	struct sighting *sightings; /* by NSID */
	size_t count;
	struct error failure; /* of one that is unidentified */
	struct ana_log ana;
};

static int add_nsids(struct ctrl *ctrl, struct survey *survey, const le32 *list, size_t count,
		     struct error *error)
{
	struct sighting *grown =
		reallocarray(survey->sightings, survey->count + count + 1, sizeof(*grown));

	if (!grown)
		return error_no_memory(error);
	survey->sightings = grown;
	for (size_t i = 0; i < count; i++) {
		if (subsystem_wants(ctrl->subsystem, le32toh(list[i])))
			grown[survey->count++] = (struct sighting){ .nsid = le32toh(list[i]) };
	}
	return 0;
}

static int list_namespaces(struct ctrl *ctrl, struct survey *survey, struct error *error)
{
	le32 list[NSIDS_PER_LIST];
	uint32_t after = 0;

	for (size_t total = 0;;) {
		int rc = admin_identify(&ctrl->admin, CNS_ACTIVE_NAMESPACES, after, list, error);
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
					 ctrl->subsystem->name.string, MAX_NAMESPACES);
		rc = add_nsids(ctrl, survey, list, (size_t)count, error);
		if (rc || count < (int)NSIDS_PER_LIST)
			return rc;
		after = le32toh(list[count - 1]);
	}
}

static int read_descriptors(struct ctrl *ctrl, uint32_t nsid, uint8_t *descriptors,
			    struct error *error)
{
	const struct ns *known = ns_find(ctrl->subsystem, nsid);
	int rc = admin_identify(&ctrl->admin, CNS_DESCRIPTORS, nsid, descriptors, error);

	/* The list is unknown before NVMe 1.3. One that we have read before has merely failed. */
	if (rc && status_code(error->status) == SC_INVALID_FIELD &&
	    !(known && known->has_descriptors && (known->attached & PATH_BIT(ctrl->index)))) {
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

/* Only a broken connection is an error: one namespace's trouble does not take the others away. */
static int identify_namespace(struct ctrl *ctrl, struct survey *survey, struct sighting *sighting,
			      struct error *error)
{
	uint8_t descriptors[IDENTIFY_SIZE];
	struct id_ns id;
	int rc = read_descriptors(ctrl, sighting->nsid, descriptors, error);

	if (!rc) {
		sighting->differs =
			has_other_uuid(ns_find(ctrl->subsystem, sighting->nsid), descriptors);
		rc = admin_identify(&ctrl->admin, CNS_NAMESPACE, sighting->nsid, &id, error);
	}
	sighting->identified = !rc;
	if (!rc)
		parse_id_ns(&id, descriptors, &sighting->info);
	if (!rc || !error->status)
		return rc;
	sighting->status = error->status;
	survey->failure = *error;
	error_prefix(&survey->failure, "%s: namespace %u: ", ctrl->name.string, sighting->nsid);
	return 0;
}

struct crew {
	struct ctrl *ctrl;
	struct survey *survey;
	size_t next;
	unsigned members;
	struct condition finished;
	struct error error;
};

static void identify_some(void *argument)
{
	struct crew *crew = argument;
	struct error error;

	while (crew->next < crew->survey->count && !crew->error.code) {
		struct sighting *sighting = &crew->survey->sightings[crew->next++];

		if (!sighting->identified &&
		    identify_namespace(crew->ctrl, crew->survey, sighting, &error))
			crew->error = error;
	}
	crew->members--;
	fiber_wake(&crew->finished);
}

/* Several at once, since after a reconnection I/O waits for the last of them. */
static int identify_once(struct ctrl *ctrl, struct survey *survey, struct error *error)
{
	struct crew crew = { .ctrl = ctrl, .survey = survey, .members = 1 };

	while (crew.members < MIN(survey->count, SCAN_DEPTH) &&
	       fiber_start(fiber_loop(), identify_some, &crew) == 0)
		crew.members++;
	identify_some(&crew);
	while (crew.members)
		fiber_wait(&crew.finished, NEVER);
	*error = crew.error;
	return error->code;
}

static int identify_all(struct ctrl *ctrl, struct survey *survey, struct error *error)
{
	for (unsigned round = 1;; round++) {
		uint64_t next_round;
		int rc;

		survey->failure.code = 0;
		rc = identify_once(ctrl, survey, error);
		if (rc || !survey->failure.code || (survey->failure.status & STATUS_DNR) ||
		    round == IDENTIFY_ROUNDS || ctrl->scan_error.code)
			return rc;
		next_round = loop_now(fiber_loop()) + IDENTIFY_PAUSE;
		while (!link_wait(&ctrl->admin.queue.link, next_round))
			continue;
	}
}

static int fetch_ana(void *admin, uint64_t offset, void *data, size_t length, bool retain_event,
		     struct error *error)
{
	struct command command = { .capsule = { .data = data, .length = (uint32_t)length } };

	command.capsule.sqe = get_log_sqe(LID_ANA | (retain_event ? LOG_RETAIN_EVENT : 0), NSID_ALL,
					  offset, length);
	return admin_execute(admin, &command, "Get Log Page", error);
}

static int read_ana_log(struct ctrl *ctrl, struct survey *survey, struct error *error)
{
	struct ana_reader reader = { &ctrl->admin.info, ctrl_admin_transfer_limit(ctrl), fetch_ana,
				     &ctrl->admin };

	return ctrl->admin.info.has_ana ? ana_log_read(&reader, &survey->ana, error) : 0;
}

static void record_ana_state(void *context, uint32_t nsid, enum ana_state state)
{
	const struct ctrl *ctrl = context;
	struct ns *ns = ns_find(ctrl->subsystem, nsid);

	if (ns)
		ns->ana[ctrl->index] = state;
}

static void record_ana(struct ctrl *ctrl, const struct survey *survey)
{
	const struct subsystem *subsystem = ctrl->subsystem;
	uint64_t transition = ctrl->admin.info.ana_transition_time;
	bool changing = false;

	/* One that the log omits is worth a try: the controller can still refuse. */
	for (size_t i = 0; i < subsystem->namespace_count; i++)
		subsystem->namespaces[i]->ana[ctrl->index] =
			survey->ana.bytes ? ANA_NON_OPTIMIZED : ANA_OPTIMIZED;
	if (survey->ana.bytes)
		parse_ana_log(survey->ana.bytes, survey->ana.size, record_ana_state, ctrl);
	for (size_t i = 0; i < subsystem->namespace_count; i++)
		changing |= subsystem->namespaces[i]->ana[ctrl->index] == ANA_CHANGE;
	if (!changing)
		ctrl->ana_deadline = NEVER;
	else if (ctrl->ana_deadline == NEVER || ctrl->state != CTRL_LIVE)
		ctrl->ana_deadline = loop_now(fiber_loop()) +
				     2 * (transition ? transition : DEFAULT_ANA_TRANSITION);
}

/* One that cannot be identified stays, but a new controller has yet to show that it is the same. */
static void record_listed(struct ctrl *ctrl, struct ns *ns, const struct sighting *sighting)
{
	if (sighting->identified && !sighting->info.active)
		ns_detach(ctrl, ns);
	else if (!sighting->identified && (sighting->differs || ctrl->state != CTRL_LIVE))
		ns->unidentified |= PATH_BIT(ctrl->index);
}

static void warn_of_failure(const struct ctrl *ctrl, const struct sighting *sighting)
{
	const struct ns *ns = ns_find(ctrl->subsystem, sighting->nsid);

	host_log(ctrl->subsystem->host, LOG_WARNING, "%s: %s namespace %u: Identify failed: %s",
		 ctrl->name.string, ns && ns->state == NS_PRESENT ? "cannot check" : "leaving out",
		 sighting->nsid, status_describe(sighting->status, false).string);
}

static int record_namespaces(struct ctrl *ctrl, const struct survey *survey, struct error *error)
{
	const struct subsystem *subsystem = ctrl->subsystem;
	size_t next = 0;

	for (size_t i = 0; i < survey->count; i++) {
		const struct sighting *sighting = &survey->sightings[i];

		if (sighting->info.active && ns_attach(ctrl, sighting->nsid, &sighting->info))
			return error_no_memory(error);
		if (!sighting->identified && !ctrl->scan_error.code)
			warn_of_failure(ctrl, sighting);
	}
	for (size_t i = 0; i < subsystem->namespace_count; i++) {
		struct ns *ns = subsystem->namespaces[i];

		while (next < survey->count && survey->sightings[next].nsid < ns->nsid)
			next++;
		if (next < survey->count && survey->sightings[next].nsid == ns->nsid)
			record_listed(ctrl, ns, &survey->sightings[next]);
		else
			ns_detach(ctrl, ns);
	}
	return 0;
}

static void plan_rescan(struct ctrl *ctrl, const struct error *failure)
{
	struct host *host = ctrl->subsystem->host;

	ctrl->scan_error = *failure;
	ctrl->rescan_pause = failure->code ? host_backoff(host, ctrl->rescan_pause) : 0;
	ctrl->rescan_at = failure->code ? loop_now(host->loop) + ctrl->rescan_pause : NEVER;
}

/* A controller sends no further notice until this log has been read. Its content is not needed. */
static int rearm_notice(struct ctrl *ctrl, struct error *error)
{
	le32 changed[NSIDS_PER_LIST];
	int rc;

	if (!(ctrl->admin.info.notices & NOTICE_NAMESPACES))
		return 0;
	rc = admin_get_log(&ctrl->admin, LID_CHANGED_NAMESPACES, NSID_ALL, 0, changed,
			   sizeof(changed), error);
	return rc && !error->status ? rc : 0;
}

int ctrl_scan(struct ctrl *ctrl, struct error *error)
{
	struct survey survey = { 0 };
	int rc = rearm_notice(ctrl, error);

	if (!rc)
		rc = list_namespaces(ctrl, &survey, error);
	if (!rc)
		rc = identify_all(ctrl, &survey, error);
	if (!rc)
		rc = read_ana_log(ctrl, &survey, error);
	if (!rc)
		rc = record_namespaces(ctrl, &survey, error);
	if (!rc) {
		record_ana(ctrl, &survey);
		plan_rescan(ctrl, &survey.failure);
	}
	free(survey.sightings);
	free(survey.ana.bytes);
	return rc;
}

int ctrl_scan_ana(struct ctrl *ctrl, struct error *error)
{
	struct survey survey = { 0 };
	int rc = read_ana_log(ctrl, &survey, error);

	if (!rc)
		record_ana(ctrl, &survey);
	free(survey.ana.bytes);
	return rc;
}
