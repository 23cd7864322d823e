#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>

#include "cli/histogram.h"
#include "cli/interrupt.h"
#include "cli/log.h"
#include "cli/session.h"
#include "host/ctrl.h"

/* clang-format off */
static const struct option_spec options[] = {
	{ "count", 'c', "N", "stop after this many", parse_u32, ARGUMENT(count) },
	{ "interval", 'i', "SECONDS", "between two (1)", parse_seconds, ARGUMENT(interval) },
	{ 0 },
};
/* clang-format on */

struct pinger {
	struct ctrl *ctrl;
	uint64_t sent;
	struct histogram answers;
	uint64_t round_trip;
	struct error error;
};

struct pingers {
	struct host *host;
	struct pinger *list;
	size_t count;
};

static int find_paths(void *argument)
{
	struct pingers *pingers = argument;

	pingers->list = calloc(pingers->host->path_count, sizeof(*pingers->list));
	if (!pingers->list)
		return -ENOMEM;
	list_for_each(subsystem, &pingers->host->subsystems, struct subsystem, link) {
		for (unsigned i = 0; i < subsystem->path_count; i++)
			pingers->list[pingers->count++].ctrl = subsystem->paths[i];
	}
	return 0;
}

static int send_keep_alive(void *argument)
{
	struct pinger *pinger = argument;
	struct admin *admin = &pinger->ctrl->admin;
	struct command command = { .capsule.sqe.opcode = OP_KEEP_ALIVE,
				   .timeout = admin->options->connect_timeout };
	uint64_t start = clock_now();
	int rc;

	if (pinger->ctrl->state != CTRL_LIVE)
		return error_set(&pinger->error, -ENOTCONN, "not connected");
	rc = queue_execute(&admin->queue, &command, "Keep Alive", &pinger->error);
	pinger->round_trip = clock_now() - start;
	return rc;
}

static void ping_once(struct host *host, struct pinger *pinger, bool quietly)
{
	int rc = fiber_call(host->loop, send_keep_alive, pinger);

	pinger->sent++;
	if (!rc)
		histogram_add(&pinger->answers, pinger->round_trip);
	if (quietly)
		return;
	printf("nvme%u at %s: seq=%" PRIu64, pinger->ctrl->subsystem->number,
	       pinger->ctrl->name.string, pinger->sent);
	if (rc)
		printf(" %s\n", pinger->error.text);
	else
		printf(" time=%.3f ms\n", (double)pinger->round_trip / MILLISECOND);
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

		json_add_string(path, "address",
				address_uri(&pinger->ctrl->admin.target.address).string);
		json_add_string(path, "subnqn", pinger->ctrl->subsystem->name.string);
		json_add_number(path, "sent", pinger->sent);
		json_add_number(path, "answered", pinger->answers.total);
		histogram_report(&pinger->answers, path);
		if (pinger->answers.total < pinger->sent)
			status = EXIT_FAILURE;
		if (as_json)
			continue;
		printf("\n--- %s at %s ---\n%" PRIu64 " sent, %" PRIu64 " answered\n",
		       pinger->ctrl->subsystem->name.string, pinger->ctrl->name.string,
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
	struct pingers pingers = { 0 };
	int status = session_connect(arguments, arguments->operand_count, &pingers.host);
	uint64_t round = 0;
	uint64_t start;

	if (status)
		return status;
	if (fiber_call(pingers.host->loop, find_paths, &pingers))
		return session_end(pingers.host, EXIT_FAILURE);
	interrupt_catch();
	do {
		start = clock_now();
		for (size_t i = 0; i < pingers.count; i++)
			ping_once(pingers.host, &pingers.list[i], arguments->json);
	} while (++round != arguments->count && sleep_until(start + arguments->interval));
	status = summarise(&pingers, arguments->json);
	free(pingers.list);
	return session_end(pingers.host, status);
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
	.run = run,
};
