#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "cli/arguments.h"
#include "cli/table.h"
#include "daemon/control.h"
#include "report/json.h"
#include "report/log.h"

#define ANSWER_TIMEOUT (5 * SECOND)

struct status_arguments {
	struct arguments common;
	bool watch;
	uint64_t interval;
};

#define STATUS_ARGUMENT(field) offsetof(struct status_arguments, field)

/* clang-format off */
static const struct option_spec options[] = {
	{ "watch", 'w', NULL, "print rates until interrupted",
	  parse_switch, STATUS_ARGUMENT(watch) },
	{ "interval", 0, "SECONDS", "between two reports of --watch (1)",
	  parse_seconds, STATUS_ARGUMENT(interval) },
	{ 0 },
};
/* clang-format on */

static json_object *fetch_once(const char *path, struct error *error)
{
	struct mountpoint mountpoint;
	json_object *report;
	char *answer;
	int fd = mountpoint_find_ours(path, &mountpoint, error);

	if (!fd)
		fd = control_request(&mountpoint, CONTROL_STATUS, error);
	if (fd < 0)
		return NULL;
	answer = control_read_answer(fd, ANSWER_TIMEOUT);
	report = answer ? json_tokener_parse(answer) : NULL;
	free(answer);
	if (!report)
		error_format(error, -ETIMEDOUT,
			     "the process behind %s does not answer; is it stopped?",
			     text_escape(path).string);
	return report;
}

/* A server that dies takes the question along, but hangs up at once. */
static json_object *fetch(const char *path, struct error *error)
{
	uint64_t began = clock_now();
	json_object *report = fetch_once(path, error);

	return report || clock_now() - began >= ANSWER_TIMEOUT ? report : fetch_once(path, error);
}

/* How far a counter has moved. @before may be NULL. */
static double moved(const json_object *path, const json_object *before, const char *kind,
		    const char *counter)
{
	uint64_t now = json_number_at(json_object_object_get(path, kind), counter);
	uint64_t then = json_number_at(json_object_object_get(before, kind), counter);

	/* A new server counts from zero. */
	return (double)(now >= then ? now - then : now);
}

static double mean_milliseconds(const json_object *path, const json_object *before,
				const char *kind)
{
	double commands = moved(path, before, kind, "commands");

	return commands > 0 ? moved(path, before, kind, "time_ns") / commands / MILLISECOND : 0;
}

static void print_counters(const json_object *path, const char *kind)
{
	printf("    %-8s%12.0f  %10s  %8.3f ms each\n", kind, moved(path, NULL, kind, "commands"),
	       text_size((uint64_t)moved(path, NULL, kind, "bytes")).string,
	       mean_milliseconds(path, NULL, kind));
}

static void print_path(const json_object *path)
{
	printf("  %s  %s\n", json_string_at(path, "address"), json_string_at(path, "state"));
	if (*json_string_at(path, "cntlid"))
		printf("    controller %s, %s x %s queue entries\n    %s%s\n",
		       json_string_at(path, "cntlid"), json_string_at(path, "io_queues"),
		       json_string_at(path, "queue_size"), json_string_at(path, "features"),
		       json_number_at(path, "authenticated") ? ", authenticated" : "");
	if (*json_string_at(path, "lost_write_wait_ms"))
		printf("    a lost write holds its blocks for %g s: %s\n",
		       (double)json_number_at(path, "lost_write_wait_ms") / 1000,
		       json_string_at(path, "lost_write_wait_reason"));
	if (json_number_at(path, "lost_write_wait_left_ms"))
		printf("    writes wait for %.1f s more, since lost ones may still land\n",
		       (double)json_number_at(path, "lost_write_wait_left_ms") / 1000);
	print_counters(path, "reads");
	print_counters(path, "writes");
	print_counters(path, "flushes");
	printf("    %s reconnects, %s retries, %s errors\n", json_string_at(path, "reconnects"),
	       json_string_at(path, "retries"), json_string_at(path, "errors"));
	if (*json_string_at(path, "last_error"))
		printf("    last error: %s\n", json_string_at(path, "last_error"));
	if (*json_string_at(path, "last_io_error"))
		printf("    last I/O error: %s\n", json_string_at(path, "last_io_error"));
}

static void print_namespace(const json_object *ns)
{
	printf("  %s  %s ", json_string_at(ns, "name"),
	       text_size(json_number_at(ns, "size")).string);
	if (*json_string_at(ns, "reason"))
		printf(" no file: %s", json_string_at(ns, "reason"));
	else
		json_for_each(path, ns, "paths")
			printf(" %s", json_string_at(path, strcmp(json_string_at(path, "state"),
								  "live") == 0
								   ? "ana_state"
								   : "state"));
	putchar('\n');
	if (json_number_at(ns, "protection_errors"))
		printf("    protection errors: %s\n", json_string_at(ns, "protection_errors"));
	json_for_each(range, ns, "lost_ranges")
		printf("    writes were lost in the %s bytes at %s\n",
		       json_string_at(range, "length"), json_string_at(range, "offset"));
}

static void print_status(const json_object *report)
{
	printf("%s: process %s, %s, %s\nhost %s\n", json_string_at(report, "mountpoint"),
	       json_string_at(report, "pid"), json_string_at(report, "event_loop"),
	       json_string_at(report, "policy"), json_string_at(report, "hostnqn"));
	if (json_number_at(report, "restarts"))
		printf("server %s, after %s restart%s\n", json_string_at(report, "server_pid"),
		       json_string_at(report, "restarts"),
		       json_number_at(report, "restarts") > 1 ? "s" : "");
	json_for_each(subsystem, report, "subsystems") {
		uint64_t losses = json_number_at(subsystem, "possible_write_losses");

		printf("\n%s  %s\n", json_string_at(subsystem, "name"),
		       json_string_at(subsystem, "subnqn"));
		if (losses)
			printf("  lost %" PRIu64 " time%s while it held unflushed writes\n", losses,
			       losses > 1 ? "s" : "");
		json_for_each(ns, subsystem, "namespaces")
			print_namespace(ns);
		json_for_each(path, subsystem, "paths")
			print_path(path);
	}
}

static void add_rates(struct table *table, const json_object *path, const json_object *before,
		      const char *kind, double seconds)
{
	table_add(table, "%.0f", moved(path, before, kind, "commands") / seconds);
	table_add(table, "%.1f", moved(path, before, kind, "bytes") / seconds / MIB);
	table_add(table, "%.2f", mean_milliseconds(path, before, kind));
}

/* Subsystems and paths are only ever appended, so they are matched by position. */
static void print_rates(const json_object *report, const json_object *before)
{
	static const char *const heading[] = { "path", "state",	 "r/s",	 "rMiB/s", "r_ms",
					       "w/s",  "wMiB/s", "w_ms", NULL };
	double seconds =
		in_seconds(json_number_at(report, "time_ns") - json_number_at(before, "time_ns"));
	struct table table = { .alignment = "llrrrrrr" };

	table_add_all(&table, heading);
	json_for_each(subsystem, report, "subsystems") {
		json_for_each(path, subsystem, "paths") {
			const json_object *earlier =
				json_item_at(json_item_at(before, "subsystems", subsystem_index),
					     "paths", path_index);

			table_add(&table, "%s %s", json_string_at(subsystem, "name"),
				  json_string_at(path, "address") + strlen("nvme+"));
			table_add(&table, "%s", json_string_at(path, "state"));
			add_rates(&table, path, earlier, "reads", seconds);
			add_rates(&table, path, earlier, "writes", seconds);
		}
	}
	table_print(&table);
	putchar('\n');
}

/* Ends quietly with the mount. */
static void watch(const struct arguments *arguments, uint64_t interval, json_object *before)
{
	struct timespec pause = { (time_t)(interval / SECOND), (long)(interval % SECOND) };

	while (before && fflush(stdout) == 0) {
		struct error error;
		json_object *report;

		nanosleep(&pause, NULL);
		report = fetch(arguments->operands[0], &error);
		if (report && arguments->json)
			puts(json_object_to_json_string_ext(report,
							    JSON_C_TO_STRING_NOSLASHESCAPE));
		else if (report)
			print_rates(report, before);
		json_object_put(before);
		before = report;
	}
	json_object_put(before);
}

static int run(struct arguments *arguments)
{
	const struct status_arguments *own =
		container_of(arguments, struct status_arguments, common);
	struct error error;
	json_object *report = fetch(arguments->operands[0], &error);

	if (!report)
		return fail(&error);
	if (own->watch) {
		watch(arguments, own->interval, report);
		return 0;
	}
	if (arguments->json)
		json_print(report);
	else
		print_status(report);
	json_object_put(report);
	return 0;
}

static void set_defaults(struct arguments *arguments)
{
	container_of(arguments, struct status_arguments, common)->interval = SECOND;
}

const struct cli_command status_command = {
	.name = "status",
	.operands = "MOUNTPOINT",
	.summary = "Show a mount's paths, counters and last errors",
	.example = "--watch ~/nvme",
	.min_operands = 1,
	.max_operands = 1,
	.reports = true,
	.options = options,
	.arguments_size = sizeof(struct status_arguments),
	.set_defaults = set_defaults,
	.run = run,
};
