#include "cli/mount/mounting.h"

#include <stdlib.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "cli/session.h"
#include "cli/targets.h"
#include "daemon/keeper.h"
#include "daemon/mount_table.h"
#include "daemon/startup.h"
#include "daemon/successor.h"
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
	struct mountpoint *mountpoint = &server->hold.mountpoint;
	struct target *targets;
	struct error error;
	bool one_namespace;
	size_t count;
	int status = parse_targets(arguments, target_count, &targets, &count);

	if (status)
		return status;
	one_namespace = name_one_namespace(targets, count);
	free(targets);
	server->options = mount_server_options(mount_arguments_of(arguments));
	server->source = text_escape(source ? source : NO_SOURCE);
	if (mountpoint_prepare(arguments->operands[target_count], mountpoint, &error) ||
	    (mountpoint->descriptor < 0 && !mountpoint->is_lenders && fs_check_device(&error)))
		return fail(&error);
	if (!mount_table_exists())
		log_line(LOG_WARNING,
			 "/proc is not mounted, so we cannot tell which threads are one program; "
			 "for qemu-img, mount with --truncate=erase");
	if (mountpoint->is_file && !one_namespace) {
		log_line(LOG_ERR,
			 "the mount point %s is a file, which can show only one namespace; name it "
			 "as nvme+tcp://HOST/SUBNQN/NSID, or use a directory",
			 text_escape(mountpoint->path).string);
		return EXIT_FAILURE;
	}
	if (mountpoint->is_file && server->options.partitions) {
		log_line(LOG_ERR,
			 "--partitions needs a directory, and the mount point %s is a file",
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

int mounting_split(struct arguments *arguments, struct server *server, int ready,
		   struct child *child)
{
	static struct keeper keeper;
	struct error error;

	/* Where we may: our allocations must not wait for a file system that lies on our files. */
	prctl(PR_SET_IO_FLUSHER, 1, 0, 0, 0);
	if (mount_arguments_of(arguments)->without_keeper)
		return 0;
	keeper = (struct keeper){ .hold = server->hold,
				  .options = server_fs_options(server),
				  .connect_timeout = arguments->host.connect_timeout,
				  .ready = ready,
				  .child = child };
	if (keeper_prepare(&keeper, &error)) {
		log_line(LOG_WARNING, "%s, so the mount has no keeper, and a crash would end it",
			 error.text);
		return 0;
	}
	server->keeper_pid = getpid();
	server->keeper = keeper_run(&keeper, &error);
	server->kept = &keeper.kept;
	server->lifeline = keeper.lifeline[0];
	return server->keeper < 0 ? fail(&error) : 0;
}

static int start_courier(struct arguments *arguments, struct server *server, struct error *error)
{
	int rc = courier_start(&server->courier, server->keeper ? server->lifeline : -1, error);

	arguments->kept = server->kept;
	if (server->keeper) {
		close(server->lifeline);
		prctl(PR_SET_NAME, "nvmefuse-server");
	}
	return rc;
}

static void keep_identity(struct kept *kept, const struct options *options)
{
	struct kept_identity identity = { 0 };

	text_copy(identity.hostnqn, sizeof(identity.hostnqn), options->hostnqn);
	memcpy(identity.hostid, options->hostid, sizeof(identity.hostid));
	kept_save(&kept->header->identity, &identity);
}

int mounting_take_over(struct arguments *arguments, struct server *server)
{
	struct target *targets;
	struct error error;
	size_t count;
	int status = parse_targets(arguments, arguments->operand_count - 1, &targets, &count);

	if (status)
		return status;
	successor_recall_identity(server, &arguments->host);
	server->options = mount_server_options(mount_arguments_of(arguments));
	server->source = text_escape(NO_SOURCE);
	if (start_courier(arguments, server, &error))
		successor_fail(server, &error);
	status = session_create(arguments, &server->host);
	startup_forget();
	if (!status)
		successor_take_over(server, targets, count);
	free(targets);
	if (status)
		return status;
	if (arguments->trace_file)
		log_line(LOG_WARNING, "the trace has ended with the mount's first server");
	server_hear_signals(server, false);
	server_wait(server);
	return server_end(server, 0);
}

int mounting_start(struct arguments *arguments, struct server *server, json_object **listing)
{
	struct error error;
	int status;

	if (start_courier(arguments, server, &error))
		return fail(&error);
	status = session_connect(arguments, arguments->operand_count - 1, &server->host);
	startup_forget();
	if (status) {
		courier_stop(&server->courier);
		return status;
	}
	if (server->kept)
		keep_identity(server->kept, &arguments->host);
	*listing = report_namespaces(server->host);
	if (!*listing)
		return server_end(server, fail_for_memory());
	if (!check_namespaces(*listing,
			      arguments->host.persistent && !server->hold.mountpoint.is_file,
			      &error) &&
	    !server_start(server, *listing, &error))
		return 0;
	json_object_put(*listing);
	return server_end(server, fail(&error));
}
