/* Reads a controller's namespaces and their ANA states. Nothing is recorded until all is read. */
#include <stdlib.h>

#include "host/ctrl.h"
#include "host/namespace.h"

#define SCAN_DEPTH (ADMIN_QUEUE_SIZE / 2)
#define DEFAULT_ANA_TRANSITION (10 * SECOND)

struct sighting {
	uint32_t nsid;
	struct ns_info info;
};

struct survey {
	struct sighting *sightings; /* by NSID */
	size_t count;
	uint8_t *ana_log;
	size_t ana_size;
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

static int identify_namespace(struct ctrl *ctrl, struct sighting *sighting, struct error *error)
{
	uint8_t descriptors[IDENTIFY_SIZE];
	struct id_ns id;
	int rc = admin_identify(&ctrl->admin, CNS_DESCRIPTORS, sighting->nsid, descriptors, error);

	/* The list is unknown before NVMe 1.3. */
	if (rc && status_code(error->status) == SC_INVALID_FIELD) {
		memset(descriptors, 0, sizeof(descriptors));
		rc = 0;
	}
	if (!rc)
		rc = admin_identify(&ctrl->admin, CNS_NAMESPACE, sighting->nsid, &id, error);
	if (!rc)
		parse_id_ns(&id, descriptors, &sighting->info);
	if (!rc || !error->status)
		return rc;
	/* One namespace's trouble does not take the others away. */
	if (status_code(error->status) != SC_INVALID_NAMESPACE)
		host_log(ctrl->subsystem->host, LOG_WARNING, "%s: leaving out namespace %u: %s",
			 ctrl->name.string, sighting->nsid, error->text);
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
		if (identify_namespace(crew->ctrl, &crew->survey->sightings[crew->next++], &error))
			crew->error = error;
	}
	crew->members--;
	fiber_wake(&crew->finished);
}

/* Several at once, since after a reconnection I/O waits for the last of them. */
static int identify_all(struct ctrl *ctrl, struct survey *survey, struct error *error)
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

/* Linux's target ignores offsets into this log, so it is read whole at its largest. */
static int read_ana_log(struct ctrl *ctrl, struct survey *survey, struct error *error)
{
	const struct ctrl_info *info = &ctrl->admin.info;
	int rc;

	if (!info->has_ana)
		return 0;
	survey->ana_size = ana_log_size(MIN(info->ana_groups, MAX_NAMESPACES),
					MIN(info->max_namespaces, MAX_NAMESPACES));
	survey->ana_log = malloc(survey->ana_size);
	if (!survey->ana_log)
		return error_no_memory(error);
	rc = admin_get_log(&ctrl->admin, LID_ANA, NSID_ALL, 0, survey->ana_log, survey->ana_size,
			   error);
	if (!rc && parse_ana_log(survey->ana_log, survey->ana_size, NULL, NULL))
		return error_set(error, -EPROTO,
				 "the controller's ANA log is larger than it says that it can be");
	return rc;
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
			survey->ana_log ? ANA_NON_OPTIMIZED : ANA_OPTIMIZED;
	if (survey->ana_log)
		parse_ana_log(survey->ana_log, survey->ana_size, record_ana_state, ctrl);
	for (size_t i = 0; i < subsystem->namespace_count; i++)
		changing |= subsystem->namespaces[i]->ana[ctrl->index] == ANA_CHANGE;
	if (!changing)
		ctrl->ana_deadline = NEVER;
	else if (ctrl->ana_deadline == NEVER || ctrl->state != CTRL_LIVE)
		ctrl->ana_deadline = loop_now(fiber_loop()) +
				     2 * (transition ? transition : DEFAULT_ANA_TRANSITION);
}

static int record_namespaces(struct ctrl *ctrl, const struct survey *survey, struct error *error)
{
	const struct subsystem *subsystem = ctrl->subsystem;
	size_t next = 0;

	for (size_t i = 0; i < survey->count; i++) {
		const struct sighting *sighting = &survey->sightings[i];

		if (sighting->info.active && ns_attach(ctrl, sighting->nsid, &sighting->info))
			return error_no_memory(error);
	}
	for (size_t i = 0; i < subsystem->namespace_count; i++) {
		struct ns *ns = subsystem->namespaces[i];

		while (next < survey->count && survey->sightings[next].nsid < ns->nsid)
			next++;
		if (next == survey->count || survey->sightings[next].nsid != ns->nsid ||
		    !survey->sightings[next].info.active)
			ns_detach(ctrl, ns);
	}
	return 0;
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
	if (!rc)
		record_ana(ctrl, &survey);
	free(survey.sightings);
	free(survey.ana_log);
	return rc;
}

int ctrl_scan_ana(struct ctrl *ctrl, struct error *error)
{
	struct survey survey = { 0 };
	int rc = read_ana_log(ctrl, &survey, error);

	if (!rc)
		record_ana(ctrl, &survey);
	free(survey.ana_log);
	return rc;
}
