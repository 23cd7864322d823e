/* One path to one subsystem, on a host of its own that never tries twice. */
#include <stdlib.h>

#include "api/api.h"
#include "cli/doctor/doctor.h"
#include "cli/session.h"
#include "host/ctrl.h"

struct findings {
	struct host *host;
	struct ns *readable;
	const struct ns *first;
	const struct ns *served;
	size_t count;
	bool has_ana;
	uint16_t status;
};

static int look(void *argument)
{
	struct findings *findings = argument;
	const struct subsystem *subsystem =
		container_of(findings->host->subsystems.next, struct subsystem, link);
	const struct ctrl *ctrl = subsystem->paths[0];

	*findings =
		(struct findings){ .host = findings->host, .has_ana = ctrl->admin.info.has_ana };
	findings->status = (uint16_t)ctrl->lanes[0].counters.last_status;
	for (size_t i = subsystem->namespace_count; i--;) {
		struct ns *ns = subsystem->namespaces[i];

		findings->count++;
		findings->first = ns;
		if (!ns->unusable)
			findings->served = ns;
		if (!ns->unusable && ns->usable && ns->size)
			findings->readable = ns;
	}
	return 0;
}

static bool try_read(struct chart *chart, struct findings *findings, bool large)
{
	const char *name = large ? "large read" : "small read";
	struct ns *ns = findings->readable;
	size_t size = large ? MIN(MIB, ns->size) : ns->identity.block_size;
	void *data = malloc(size);
	uint64_t start = clock_now();
	int rc = data ? nvmefuse_read(to_public(ns), data, size, 0, NULL, NULL) : -ENOMEM;
	uint64_t time = clock_now() - start;

	free(data);
	if (!rc) {
		chart_add(chart, MARK_OK, name, time, "%s of namespace %u", text_size(size).string,
			  ns->nsid);
		return true;
	}
	fiber_call(findings->host->loop, look, findings);
	if (findings->status)
		chart_add(chart, MARK_FAILED, name, time,
			  "the target refuses it with %s; see its log, and any reservation",
			  status_describe(findings->status, true).string);
	else if (large)
		chart_add(chart, MARK_FAILED, name, time,
			  "small reads work while large ones stall or break the connection; make "
			  "the MTU the same on this machine, the target and every switch between");
	else
		chart_add(chart, MARK_FAILED, name, time,
			  "it is not answered, although admin commands are; check the disk behind "
			  "the namespace");
	return false;
}

/* A path may be a standby, so only the caller can tell whether that matters. */
static bool examine_namespaces(struct chart *chart, struct host *host)
{
	struct findings findings = { .host = host };

	fiber_call(host->loop, look, &findings);
	if (!findings.count) {
		chart_add(chart, MARK_FAILED, "namespaces", UNTIMED,
			  "the subsystem has no namespaces for this host; add one on the target, "
			  "and enable it");
		return true;
	}
	if (!findings.served) {
		chart_add(chart, MARK_FAILED, "namespaces", UNTIMED,
			  "namespace %u can have no file, since %s; format it with plain blocks",
			  findings.first->nsid, findings.first->unusable);
		return true;
	}
	chart_add(chart, MARK_OK, "namespaces", UNTIMED, "%zu", findings.count);
	chart_add(
		chart, findings.readable ? MARK_OK : MARK_NOTE, "ANA", UNTIMED, "%s",
		findings.has_ana
			? ana_state_name(
				  (findings.readable ? findings.readable : findings.served)->ana[0])
			: "not used");
	if (!findings.readable)
		return false;
	if (try_read(chart, &findings, false))
		try_read(chart, &findings, true);
	return true;
}

int examine_path(struct chart *chart, const struct target *target, bool advertised)
{
	struct options options = chart->arguments->host;
	struct error error;
	struct error ignored;
	struct host *host;
	int rc;

	options.ctrl_loss = 0;
	options.io_queues = 1;
	options.io_timeout = MIN(options.io_timeout, options.connect_timeout);
	options.read_only = true;
	options.persistent = false;
	chart_section(chart, "%s at %s", text_escape(target->subnqn).string,
		      address_name(&target->address).string);
	climb_begin(&options.link);
	rc = host_create(&options, session_quiet_logger, chart->arguments, &host, &error);
	if (rc) {
		climb_chart(chart, error.text);
		return rc;
	}
	rc = host_connect(host, target, 1, &error);
	if (rc && advertised)
		climb_blame_advertiser(&error);
	climb_chart(chart, rc ? error.text : NULL);
	if (!rc && !examine_namespaces(chart, host))
		rc = -EHOSTDOWN;
	host_close(host, options.io_timeout, &ignored);
	host_destroy(host);
	return rc;
}
