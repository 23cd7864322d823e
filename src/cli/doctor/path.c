/* One path to one subsystem, on a host of its own that never tries twice. */
#include <stdlib.h>

#include "api/api.h"
#include "cli/doctor/doctor.h"
#include "cli/session.h"
#include "nvme/status.h"

/* The status with which the target last refused I/O, or 0. */
static uint16_t last_refusal(struct host *host)
{
	struct host_snapshot *snapshot = host_snapshot(host);
	uint16_t status = snapshot ? snapshot->subsystems[0].paths[0].last_io_status : 0;

	host_snapshot_free(snapshot);
	return status;
}

static bool try_read(struct diagnosis *diagnosis, struct host *host, const struct ns_snapshot *ns,
		     bool large)
{
	const char *name = large ? "large read" : "small read";
	size_t size = large ? MIN(MIB, ns->size) : ns->identity.block_size;
	void *data = malloc(size);
	uint64_t start = clock_now();
	int rc = data ? nvmefuse_read(to_public(ns->ns), data, size, 0, NULL, NULL) : -ENOMEM;
	uint64_t time = clock_now() - start;
	uint16_t status;

	free(data);
	if (!rc) {
		diagnosis_add(diagnosis, VERDICT_OK, name, time, "%s of namespace %u",
			      text_size(size).string, ns->nsid);
		return true;
	}
	status = last_refusal(host);
	if (status)
		diagnosis_add(diagnosis, VERDICT_FAILED, name, time,
			      "the target refuses it with %s; see its log, and any reservation",
			      status_describe(status, true).string);
	else if (large)
		diagnosis_add(
			diagnosis, VERDICT_FAILED, name, time,
			"small reads work while large ones stall or break the connection; make "
			"the MTU the same on this machine, the target and every switch between");
	else
		diagnosis_add(
			diagnosis, VERDICT_FAILED, name, time,
			"it is not answered, although admin commands are; check the disk behind "
			"the namespace");
	return false;
}

/* Returns -EHOSTDOWN if none is accessible. A path may be a standby, so that is no failure yet. */
static int examine_namespaces(struct diagnosis *diagnosis, struct host *host,
			      const struct subsystem_snapshot *subsystem)
{
	const struct ns_snapshot *served = NULL;
	const struct ns_snapshot *readable = NULL;

	for (size_t i = subsystem->namespace_count; i--;) {
		const struct ns_snapshot *ns = &subsystem->namespaces[i];

		if (!ns->unusable)
			served = ns;
		if (!ns->unusable && ns->is_accessible && ns->size)
			readable = ns;
	}
	if (!subsystem->namespace_count) {
		diagnosis_add(
			diagnosis, VERDICT_FAILED, "namespaces", UNTIMED,
			"the subsystem has no namespaces for this host; add one on the target, "
			"and enable it");
		return 0;
	}
	if (!served) {
		diagnosis_add(
			diagnosis, VERDICT_FAILED, "namespaces", UNTIMED,
			"namespace %u can have no file, since %s; format it with plain blocks",
			subsystem->namespaces[0].nsid, subsystem->namespaces[0].unusable);
		return 0;
	}
	diagnosis_add(diagnosis, VERDICT_OK, "namespaces", UNTIMED, "%zu",
		      subsystem->namespace_count);
	diagnosis_add(diagnosis, readable ? VERDICT_OK : VERDICT_NOTE, "ANA", UNTIMED, "%s",
		      subsystem->paths[0].info.has_ana
			      ? ana_state_name((readable ? readable : served)->ana[0])
			      : "not used");
	if (!readable)
		return -EHOSTDOWN;
	if (try_read(diagnosis, host, readable, false))
		try_read(diagnosis, host, readable, true);
	return 0;
}

static int examine_host(struct diagnosis *diagnosis, struct host *host)
{
	struct host_snapshot *snapshot = host_snapshot(host);
	int rc;

	if (!snapshot) {
		diagnosis_add(diagnosis, VERDICT_FAILED, "namespaces", UNTIMED, "out of memory");
		return -ENOMEM;
	}
	rc = examine_namespaces(diagnosis, host, &snapshot->subsystems[0]);
	host_snapshot_free(snapshot);
	return rc;
}

int examine_path(struct diagnosis *diagnosis, const struct target *target, bool advertised)
{
	struct options options = diagnosis->arguments->host;
	struct error error;
	struct error ignored;
	struct host *host;
	int rc;

	options.ctrl_loss = 0;
	options.io_queues = 1;
	options.io_timeout = MIN(options.io_timeout, options.connect_timeout);
	options.read_only = true;
	options.persistent = false;
	diagnosis_section(diagnosis, "%s at %s", text_escape(target->subnqn).string,
			  address_name(&target->address).string);
	steps_begin(&options.connection);
	rc = session_create_quiet(diagnosis->arguments, &options, &host, &error);
	if (rc) {
		steps_report(diagnosis, error.text);
		return rc;
	}
	rc = host_connect(host, target, 1, &error);
	if (rc && advertised)
		steps_blame_advertiser(&error);
	steps_report(diagnosis, rc ? error.text : NULL);
	if (!rc)
		rc = examine_host(diagnosis, host);
	host_close(host, options.io_timeout, &ignored);
	host_destroy(host);
	return rc;
}
