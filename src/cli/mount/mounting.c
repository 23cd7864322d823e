#include "cli/mount/mounting.h"

#include <stdlib.h>
#include <sys/prctl.h>

#include "cli/session.h"
#include "cli/targets.h"
#include "fuse/fs.h"
#include "report/log.h"
#include "report/status.h"

static bool name_one_namespace(const struct target *targets, size_t count)
{
	for (size_t i = 0; i < count; i++) {
		if (!targets[i].nsid || targets[i].nsid != targets[0].nsid ||
		    strcmp(targets[i].subnqn, targets[0].subnqn) != 0)
			return false;
	}
	return true;
}

int mounting_check(struct arguments *arguments, struct server *server)
{
	const char *log_file = mount_arguments_of(arguments)->log_file;
	int target_count = arguments->operand_count - 1;
	const char *source = target_count ? arguments->operands[0] : arguments->parts.traddr;
	struct mountpoint *mountpoint = &server->mountpoint;
	struct target *targets;
	struct error error;
	bool one_namespace;
	size_t count;
	int status = parse_targets(arguments, target_count, &targets, &count);

	if (status)
		return status;
	one_namespace = name_one_namespace(targets, count);
	free(targets);
	server->source = text_escape(source ? source : NO_SOURCE);
	if (mountpoint_prepare(arguments->operands[target_count], mountpoint, &error) ||
	    (mountpoint->descriptor < 0 && fs_check_device(&error)))
		return fail(&error);
	if (mountpoint->is_file && !one_namespace) {
		log_line(LOG_ERR,
			 "the mount point %s is a file, which can show only one namespace; name it "
			 "as nvme+tcp://HOST/SUBNQN/NSID, or use a directory",
			 text_escape(mountpoint->path).string);
		return EXIT_FAILURE;
	}
	return log_file && log_open_file(log_file, &error) ? fail(&error) : 0;
}

static int check_namespaces(const json_object *report, bool may_be_empty, struct error *error)
{
	const json_object *first = json_item_at(report, "namespaces", 0);

	json_for_each(ns, report, "namespaces") {
		if (json_number_at(ns, "usable"))
			return 0;
	}
	if (may_be_empty)
		return 0;
	if (first)
		return error_set(
			error, -EMEDIUMTYPE,
			"namespace %s of %s can have no file: %s; format it with plain blocks",
			json_string_at(first, "nsid"), json_string_at(first, "subnqn"),
			json_string_at(first, "reason"));
	return error_set(error, -ENOMEDIUM,
			 "the target has no namespaces for this host; add one there, or use "
			 "--persistent to wait for one");
}

int mounting_start(struct arguments *arguments, struct server *server, json_object **listing)
{
	struct server_options options = mount_server_options(mount_arguments_of(arguments));
	struct error error;
	int status;

	/* Where we may: our allocations must not wait for a file system that lies on our files. */
	prctl(PR_SET_IO_FLUSHER, 1, 0, 0, 0);
	if (courier_start(&server->courier, &error))
		return fail(&error);
	status = session_connect(arguments, arguments->operand_count - 1, &server->host);
	if (status) {
		courier_stop(&server->courier);
		return status;
	}
	*listing = report_namespaces(server->host);
	if (!*listing)
		return server_end(server, fail_for_memory());
	if (!check_namespaces(*listing, arguments->host.persistent && !server->mountpoint.is_file,
			      &error) &&
	    !server_start(server, &options, &error))
		return 0;
	json_object_put(*listing);
	return server_end(server, fail(&error));
}
