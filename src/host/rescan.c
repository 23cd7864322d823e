/* Reading again, on demand, all that a target would otherwise have to send a notice of. */
#include "host/internal.h"

static bool paths_are_done(struct host *host)
{
	for_each_subsystem(subsystem, &host->topology) {
		for (unsigned i = 0; i < subsystem->path_count; i++) {
			if (ctrl_is_scanning(ctrl_at(subsystem, i)))
				return false;
		}
	}
	return true;
}

/* A path that is down gets an attempt at once, which includes a scan. */
static void ask_paths(struct host *host)
{
	for_each_subsystem(subsystem, &host->topology) {
		for (unsigned i = 0; i < subsystem->path_count; i++) {
			struct ctrl *ctrl = ctrl_at(subsystem, i);

			if (ctrl->state == CTRL_LIVE) {
				ctrl_suspect(ctrl, NOTICE_NAMESPACES);
			} else {
				ctrl->attempted = false;
				ctrl_revive(ctrl, &ctrl->error);
			}
		}
	}
}

static int check_subsystem(const struct subsystem *subsystem, struct error *error)
{
	const struct error *failure = &ctrl_at(subsystem, 0)->error;

	for_each_path(index, subsystem->live) {
		failure = &subsystem->paths[index]->scan_error;
		if (!failure->code)
			return 0;
	}
	return error_set(error, failure->code ? failure->code : -ENOTCONN, "cannot rescan %s: %s",
			 subsystem->name.string, failure->code ? failure->text : "no path is up");
}

static int check(struct host *host, struct error *error)
{
	for_each_subsystem(subsystem, &host->topology) {
		if (subsystem->path_count && check_subsystem(subsystem, error))
			return error->code;
	}
	for_each_discovery_ctrl(ctrl, &host->discovery) {
		if (ctrl->error.code)
			return error_set(error, ctrl->error.code,
					 "cannot read the discovery log at %s", ctrl->error.text);
	}
	return 0;
}

int host_rescan(struct host *host, struct error *error)
{
	uint64_t deadline =
		time_after(loop_now(host->runtime.loop), host->runtime.options.io_timeout);

	if (!host->closing) {
		for_each_discovery_ctrl(ctrl, &host->discovery)
			discovery_ctrl_reread(ctrl);
		ask_paths(host);
	}
	while (!host->closing &&
	       !(discovery_has_reported(&host->discovery) && paths_are_done(host))) {
		if (!fiber_wait(&host->runtime.changed, deadline))
			return error_set(error, -ETIMEDOUT,
					 "the targets have not answered within %g s; see 'nvmefuse "
					 "status'",
					 in_seconds(host->runtime.options.io_timeout));
	}
	return host->closing ? error_set(error, -ESHUTDOWN, "the mount is ending")
			     : check(host, error);
}
