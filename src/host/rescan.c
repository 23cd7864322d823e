/* Reading again, on demand, all that a target would otherwise have to send a notice of. */
#include "host/ctrl.h"
#include "host/finder.h"

static bool finders_are_done(struct host *host)
{
	list_for_each(finder, &host->finders, struct finder, link) {
		if (!finder->attempted)
			return false;
	}
	return true;
}

static bool is_scanning(const struct ctrl *ctrl)
{
	if (!ctrl->attempted)
		return true;
	return ctrl->state == CTRL_LIVE &&
	       (ctrl->scanning || ((ctrl->admin.notices | ctrl->suspicions) & NOTICE_NAMESPACES));
}

static bool paths_are_done(struct host *host)
{
	list_for_each(subsystem, &host->subsystems, struct subsystem, link) {
		for (unsigned i = 0; i < subsystem->path_count; i++) {
			if (is_scanning(subsystem->paths[i]))
				return false;
		}
	}
	return true;
}

/* A path that is down gets an attempt at once, which includes a scan. */
static void ask_paths(struct host *host)
{
	list_for_each(subsystem, &host->subsystems, struct subsystem, link) {
		for (unsigned i = 0; i < subsystem->path_count; i++) {
			struct ctrl *ctrl = subsystem->paths[i];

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
	const struct error *failure = &subsystem->paths[0]->error;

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
	list_for_each(subsystem, &host->subsystems, struct subsystem, link) {
		if (subsystem->path_count && check_subsystem(subsystem, error))
			return error->code;
	}
	list_for_each(finder, &host->finders, struct finder, link) {
		if (finder->error.code)
			return error_set(error, finder->error.code,
					 "cannot read the discovery log at %s", finder->error.text);
	}
	return 0;
}

int host_rescan(struct host *host, struct error *error)
{
	uint64_t deadline = time_after(loop_now(host->loop), host->options.io_timeout);

	if (!host->closing) {
		list_for_each(finder, &host->finders, struct finder, link)
			finder_reread(finder);
		ask_paths(host);
	}
	while (!host->closing && !(finders_are_done(host) && paths_are_done(host))) {
		if (!fiber_wait(&host->changed, deadline))
			return error_set(error, -ETIMEDOUT,
					 "the targets have not answered within %g s; see 'nvmefuse "
					 "status'",
					 in_seconds(host->options.io_timeout));
	}
	return host->closing ? error_set(error, -ESHUTDOWN, "the mount is ending")
			     : check(host, error);
}
