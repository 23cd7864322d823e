#include "daemon/hold.h"

#include <stdio.h>
#include <unistd.h>

#include "daemon/control.h"
#include "daemon/lender.h"
#include "report/log.h"

/* A lender serves once, so it is asked only now that the target has answered. */
static int mount_or_borrow(struct hold *hold, struct mountpoint *mounted,
			   const struct fs_options *options, struct error *error)
{
	struct fs_options borrowed = *options;

	if (!mounted->is_lenders)
		return fs_mount(options, &hold->mounting, error);
	mounted->descriptor = lender_ask(mounted->path, error);
	if (mounted->descriptor < 0)
		return error->code;
	sprintf(mounted->path, DESCRIPTORS "%d", mounted->descriptor);
	borrowed.mountpoint = mounted->path;
	return fs_mount(&borrowed, &hold->mounting, error);
}

int hold_mount(struct hold *hold, const struct fs_options *options, struct error *error)
{
	struct mountpoint mounted = hold->mountpoint;
	struct error unreachable;
	int listener = -1;

	if (mount_or_borrow(hold, &mounted, options, error))
		return error->code;
	if (!fs_device_is_connected(hold->mounting.fd))
		return 0;
	if (mountpoint_identify(&mounted, &unreachable) == 0) {
		hold->mountpoint.is_ours = mounted.is_ours;
		hold->mountpoint.device = mounted.device;
		hold->mountpoint.unique_id = 0; /* hold_release() has a surer test */
		listener = control_listen(&mounted, &unreachable);
	}
	if (listener < 0)
		log_line(LOG_WARNING, "%s", unreachable.text);
	hold->listener = MAX(listener, 0);
	return 0;
}

void hold_close_listener(struct hold *hold)
{
	if (hold->listener)
		close(hold->listener);
	hold->listener = 0;
}

/* Ours may have been detached or covered. Its device number is ours only while it is connected. */
void hold_release(struct hold *hold, bool is_served)
{
	struct error error;
	bool is_there;

	if (!hold->mounting.session)
		return;
	is_there = hold->mountpoint.is_ours && mountpoint_is_still(&hold->mountpoint) &&
		   fs_device_is_connected(hold->mounting.fd);
	hold_close_listener(hold);
	if (!is_served)
		fs_let_go(&hold->mounting);
	if (is_there && mountpoint_unmount(&hold->mountpoint, true, &error))
		log_line(LOG_WARNING, "%s", error.text);
	if (is_served)
		fs_let_go(&hold->mounting);
}
