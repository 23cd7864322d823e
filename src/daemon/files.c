#include "daemon/files.h"

#include "host/io.h"
#include "loop/fiber.h"

static int add_file(struct fs *fs, struct ns *ns)
{
	struct ns_names all = host_ns_names(ns);
	struct device_names names = { .file = all.file.string,
				      .group = all.group.string,
				      .member = all.member };

	for (size_t i = 0; i < ARRAY_SIZE(names.ids); i++)
		names.ids[i] = *all.ids[i] ? all.ids[i] : NULL;
	return fs_add_device(fs, ns, &names);
}

int files_follow_namespace(void *fs, struct ns *ns, enum ns_event event)
{
	if (event == NS_ADDED)
		return add_file(fs, ns);
	if (event == NS_REMOVED)
		fs_remove_device(fs, ns);
	else
		fs_device_changed(fs, ns);
	return 0;
}

int files_follow_host(struct fs *fs, struct host *host, struct error *error)
{
	return host_watch(host, files_follow_namespace, fs) ? error_no_memory(error) : 0;
}

static int abort_host(void *host)
{
	host_abort(host);
	return 0;
}

/* What the target does not take in time is failed, so we know whether any page was among it. */
static void stop_io(struct fs *fs, struct host *host)
{
	if (!fs_write_out(fs, host_get_options(host)->io_timeout)) {
		fiber_call(host_loop(host), abort_host, host);
		fs_write_out(fs, FORCE_PATIENCE);
	}
	fs_refuse_io(fs);
}

int files_close(struct fs *fs, struct host *host, struct error *error)
{
	struct error pages;
	int rc;

	if (fs)
		stop_io(fs, host);
	rc = host_close(host, host_get_options(host)->io_timeout, error);
	if (!fs || !fs_check_pages(fs, &pages))
		return rc;
	if (rc)
		return error_prefix(error, "pages of a mapped file were not written out; ");
	*error = pages;
	return error->code;
}
