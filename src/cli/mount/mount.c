#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>

#include "cli/log.h"
#include "cli/mount/background.h"
#include "cli/mount/server.h"
#include "cli/report.h"
#include "cli/session.h"
#include "fuse/fs.h"

static int parse_id(const char *value, void *field, struct error *error)
{
	return parse_bounded(value, 0, UINT32_MAX - 1, field, error);
}

static int parse_umask(const char *value, void *field, struct error *error)
{
	if (!*value || strlen(value) > 4 || strspn(value, "01234567") != strlen(value))
		return error_set(error, -EINVAL, "must be octal, such as 007");
	*(unsigned *)field = (unsigned)strtoul(value, NULL, 8) & 0777;
	return 0;
}

/* clang-format off */
static const struct option_spec options[] = {
	{ "foreground", 'f', NULL, "stay in front", parse_switch, ARGUMENT(foreground) },
	{ "options", 'o', "LIST", "mount flags, and any of these long options",
	  parse_mount_options, 0 },
	{ "cache", 0, NULL, "use the page cache, write-through", parse_switch, ARGUMENT(cache) },
	{ "allow-other", 0, NULL, "let other users in, as the modes allow",
	  parse_switch, ARGUMENT(allow_other) },
	{ "uid", 0, "N", "the files' owner", parse_id, ARGUMENT(uid) },
	{ "gid", 0, "N", "the files' group", parse_id, ARGUMENT(gid) },
	{ "umask", 0, "OCTAL", "bits to clear in the files' mode (077)",
	  parse_umask, ARGUMENT(umask) },
	{ "log-file", 0, "FILE", "log there instead of to syslog",
	  parse_string, ARGUMENT(log_file) },
	{ 0 },
};
/* clang-format on */

/* All that can be refused without the network. @source gets the mount's name for df. */
static int check_place(const struct arguments *arguments, struct mountpoint *mountpoint,
		       bool *is_file, struct text *source)
{
	int target_count = arguments->operand_count - 1;
	bool one_namespace = true;
	struct target *targets;
	struct error error;
	size_t count;
	int status = parse_targets(arguments, target_count, &targets, &count);

	if (status)
		return status;
	*source = text_escape(target_count ? arguments->operands[0] : arguments->traddr);
	for (size_t i = 0; i < count; i++)
		one_namespace &= targets[i].nsid && targets[i].nsid == targets[0].nsid &&
				 strcmp(targets[i].subnqn, targets[0].subnqn) == 0;
	free(targets);
	if (mountpoint_prepare(arguments->operands[target_count], mountpoint, is_file, &error) ||
	    fs_check_device(&error))
		return fail(&error);
	if (*is_file && !one_namespace) {
		log_line(LOG_ERR,
			 "the mount point %s is a file, which can show only one namespace; name it "
			 "as nvme+tcp://HOST/SUBNQN/NSID, or use a directory",
			 text_escape(mountpoint->path).string);
		return EXIT_FAILURE;
	}
	return 0;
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

static int run(struct arguments *arguments)
{
	struct server server = { 0 };
	json_object *report;
	struct error error;
	struct text source;
	bool is_file;
	int ready = -1;
	int status = check_place(arguments, &server.mountpoint, &is_file, &source);

	if (status)
		return status;
	if (arguments->log_file && log_open_file(arguments->log_file, &error))
		return fail(&error);
	if (!arguments->foreground) {
		ready = background_fork(&error);
		if (ready < 0)
			return fail(&error);
	}
	/* Where we may: our allocations must not wait for a file system that lies on our files. */
	prctl(PR_SET_IO_FLUSHER, 1, 0, 0, 0);
	status = session_connect(arguments, arguments->operand_count - 1, &server.host);
	if (status)
		return status;
	report = report_namespaces(server.host);
	if (check_namespaces(report, arguments->host.persistent && !is_file, &error) ||
	    server_start(&server, arguments, source.string, is_file, &error)) {
		json_object_put(report);
		return server_end(&server, fail(&error));
	}
	if (arguments->json)
		json_print(report);
	else
		print_namespaces(report);
	json_object_put(report);
	fflush(stdout);
	if (ready >= 0)
		background_ready(ready);
	server_wait(&server);
	return server_end(&server, 0);
}

const struct cli_command mount_command = {
	.name = "mount",
	.operands = "TARGET... MOUNTPOINT",
	.summary = "Show a target's namespaces as files",
	.example = "192.0.2.10 ~/nvme",
	.min_operands = 1,
	.max_operands = INT_MAX,
	.connects = true,
	.mounts = true,
	.reports = true,
	.options = options,
	.run = run,
};
