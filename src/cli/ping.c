#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>

#include "cli/histogram.h"
#include "cli/interrupt.h"
#include "cli/numbers.h"
#include "cli/session.h"
#include "host/admin.h"
#include "report/log.h"

struct ping_arguments {
	struct arguments common;
	uint64_t count; /* 0 for no end */
	uint64_t interval;
};

#define PING_ARGUMENT(field) offsetof(struct ping_arguments, field)

/* clang-format off */
static const struct option_spec options[] = {
	{ "count", 'c', "N", "stop after this many", parse_u32, PING_ARGUMENT(count) },
	{ "interval", 'i', "SECONDS", "between two (1)", parse_seconds, PING_ARGUMENT(interval) },
	{ 0 },
};
/* clang-format on */

struct pinger {
	const struct subsystem_snapshot *subsystem;
	unsigned path;
	uint64_t sent;
	struct histogram answers;
};

struct pingers {
	struct host *host;
	struct pinger *list;
	size_t count;
};

static bool find_paths(struct pingers *pingers, const struct host_snapshot *snapshot)
{
	size_t count = 0;

	for (unsigned i = 0; i < snapshot->subsystem_count; i++)
		count += snapshot->subsystems[i].path_count;
	pingers->count = 0;
	pingers->list = calloc(count + 1, sizeof(*pingers->list));
	for (unsigned i = 0; pingers->list && i < snapshot->subsystem_count; i++) {
		for (unsigned path = 0; path < snapshot->subsystems[i].path_count; path++) {
			pingers->list[pingers->count].subsystem = &snapshot->subsystems[i];
			pingers->list[pingers->count++].path = path;
		}
	}
	return pingers->list;
}

static const struct address *address_of(const struct pinger *pinger)
{
	return &pinger->subsystem->paths[pinger->path].address;
}

static void ping_once(struct host *host, struct pinger *pinger, bool quietly)
{
	uint64_t round_trip;
	struct error error;
	int rc = host_ping(host, pinger->subsystem->number, pinger->path, &round_trip, &error);

	pinger->sent++;
	if (!rc)
		histogram_add(&pinger->answers, round_trip);
	if (quietly)
		return;
	printf("nvme%u at %s: seq=%" PRIu64, pinger->subsystem->number,
	       address_name(address_of(pinger)).string, pinger->sent);
	if (rc)
		printf(" %s\n", error.text);
	else
		printf(" time=%.3f ms\n", (double)round_trip / MILLISECOND);
	fflush(stdout);
}

static int summarise(const struct pingers *pingers, bool as_json)
{
	json_object *report = json_object_new_object();
	json_object *paths = json_add_array(report, "paths");
	int status = 0;

	for (const struct pinger *pinger = pingers->list; pinger < pingers->list + pingers->count;
	     pinger++) {
		json_object *path = json_append_object(paths);

		json_add_string(path, "address", address_uri(address_of(pinger)).string);
		json_add_string(path, "subnqn", pinger->subsystem->name.string);
		json_add_number(path, "sent", pinger->sent);
		json_add_number(path, "answered", pinger->answers.total);
		histogram_report(&pinger->answers, path);
		if (pinger->answers.total < pinger->sent)
			status = EXIT_FAILURE;
		if (as_json)
			continue;
		printf("\n--- %s at %s ---\n%" PRIu64 " sent, %" PRIu64 " answered\n",
		       pinger->subsystem->name.string, address_name(address_of(pinger)).string,
		       pinger->sent, pinger->answers.total);
		print_latency(path);
	}
	if (as_json)
		json_print(report);
	json_object_put(report);
	return status;
}

static int run(struct arguments *arguments)
{
	const struct ping_arguments *own = container_of(arguments, struct ping_arguments, common);
	struct pingers pingers = { 0 };
	int status = session_connect(arguments, arguments->operand_count, &pingers.host);
	struct host_snapshot *snapshot;
	uint64_t round = 0;
	uint64_t start;

	if (status)
		return status;
	snapshot = host_snapshot(pingers.host);
	if (!snapshot || !find_paths(&pingers, snapshot)) {
		host_snapshot_free(snapshot);
		return session_end(pingers.host, fail_for_memory());
	}
	interrupt_catch();
	do {
		start = clock_now();
		for (size_t i = 0; i < pingers.count; i++)
			ping_once(pingers.host, &pingers.list[i], arguments->json);
	} while (++round != own->count && sleep_until(start + own->interval));
	status = summarise(&pingers, arguments->json);
	free(pingers.list);
	host_snapshot_free(snapshot);
	return session_end(pingers.host, status);
}

static void set_defaults(struct arguments *arguments)
{
	container_of(arguments, struct ping_arguments, common)->interval = SECOND;
}

const struct cli_command ping_command = {
	.name = "ping",
	.operands = "TARGET...",
	.summary = "Time an NVMe command on each path",
	.example = "-c 10 192.0.2.10",
	.max_operands = INT_MAX,
	.connects = true,
	.reports = true,
	.options = options,
	.arguments_size = sizeof(struct ping_arguments),
	.set_defaults = set_defaults,
	.run = run,
};
