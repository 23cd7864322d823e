#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>

#include "cli/histogram.h"
#include "cli/interrupt.h"
#include "cli/numbers.h"
#include "cli/session.h"
#include "report/log.h"

#define BAR_WIDTH 50
#define MAX_MEMORY (1024 * MIB)
#define CHECK_INTERVAL (50 * MILLISECOND)

struct bench_arguments {
	struct arguments common;
	uint64_t request_size;
	uint64_t depth;
	uint64_t duration;
	bool sequential;
	bool destroys;
};

#define BENCH_ARGUMENT(field) offsetof(struct bench_arguments, field)

/* Or getopt would take --write as short for the option that destroys. */
static int refuse_write(const char *value, void *field, struct error *error)
{
	(void)value;
	(void)field;
	return error_set(error, -EINVAL, "would lose data, so it is --write-and-destroy-data");
}

/* clang-format off */
static const struct option_spec options[] = {
	{ "size", 'b', "BYTES", "of each request (4K)",
	  parse_size, BENCH_ARGUMENT(request_size) },
	{ "depth", 'd', "N", "requests at once (32)", parse_u32, BENCH_ARGUMENT(depth) },
	{ "time", 0, "SECONDS", "how long to run (5)",
	  parse_seconds, BENCH_ARGUMENT(duration) },
	{ "sequential", 0, NULL, "in order, not at random",
	  parse_switch, BENCH_ARGUMENT(sequential) },
	{ "write-and-destroy-data", 0, NULL, "write instead of reading",
	  parse_switch, BENCH_ARGUMENT(destroys) },
	{ .name = "write", .parse = refuse_write },
	{ 0 },
};
/* clang-format on */

struct load {
	const struct bench_arguments *arguments;
	struct ns *ns;
	uint64_t places; /* for a request in the namespace */
	_Atomic uint64_t next_place;
	atomic_bool over;
	atomic_int failure;
	struct histogram *histograms; /* one for each worker */
};

/* One request, sent again and again from its own completion. */
struct slot {
	struct block_request block;
	struct load *load;
	struct worker *worker;
	struct histogram *histogram;
	struct loop_task start_task;
	unsigned short random[3];
	uint64_t sent_at;
};

static void stop_load(struct load *load, int failure)
{
	if (!load->over)
		load->failure = failure;
	load->over = true;
}

static void send_next(struct slot *slot)
{
	struct load *load = slot->load;
	uint64_t place = load->arguments->sequential ? load->next_place++
						     : (uint64_t)nrand48(slot->random) << 31 |
							       (uint64_t)nrand48(slot->random);
	int rc;

	slot->block.offset = place % load->places * slot->block.length;
	slot->sent_at = clock_now();
	rc = load->over ? 0 : host_submit(slot->worker, &slot->block);
	if (rc)
		stop_load(load, rc);
}

static void on_done(struct block_request *block, int result)
{
	struct slot *slot = container_of(block, struct slot, block);

	if (result)
		stop_load(slot->load, result);
	else if (!slot->load->over)
		histogram_add(slot->histogram, clock_now() - slot->sent_at);
	send_next(slot);
}

static void on_start(struct loop_task *task)
{
	send_next(container_of(task, struct slot, start_task));
}

static void start_slot(struct load *load, struct slot *slot, unsigned index, uint8_t *data)
{
	struct host *host = host_ns_facts(load->ns).host;
	unsigned worker = index % host_worker_count(host);
	size_t size = load->arguments->request_size;

	*slot = (struct slot){
		.block = { .op = load->arguments->destroys ? BLOCK_WRITE : BLOCK_READ,
			   .ns = load->ns,
			   .length = size,
			   .data = data,
			   .done = on_done },
		.load = load,
		.worker = host_worker(host, worker),
		.histogram = &load->histograms[worker],
		.start_task.run = on_start,
		.random = { (unsigned short)index, (unsigned short)(index >> 16), 0x330e },
	};
	/* Not zeros, which some targets store in no time. */
	for (size_t i = 0; load->arguments->destroys && i < size; i++)
		data[i] = (uint8_t)(nrand48(slot->random) >> 16);
	loop_post(worker_loop(slot->worker), &slot->start_task);
}

static void print_report(const json_object *report)
{
	uint64_t total = json_number_at(report, "requests");

	printf("%s %ss of %s at depth %s: %s IOPS, %s/s\n", json_string_at(report, "pattern"),
	       json_string_at(report, "operation"),
	       text_size(json_number_at(report, "request_size")).string,
	       json_string_at(report, "depth"), json_string_at(report, "iops"),
	       text_size(json_number_at(report, "bytes_per_second")).string);
	print_latency(report);
	json_for_each(bucket, report, "histogram") {
		double share = (double)json_number_at(bucket, "count") / (double)total;

		printf("< %9.3f ms %5.1f%% ",
		       (double)json_number_at(bucket, "below_ns") / MILLISECOND, 100 * share);
		for (int i = 0; i < (int)(share * BAR_WIDTH + 0.5); i++)
			putchar('#');
		putchar('\n');
	}
}

static void report_load(const struct load *load, uint64_t elapsed)
{
	const struct bench_arguments *arguments = load->arguments;
	json_object *report = json_object_new_object();
	double rate = (double)load->histograms->total / in_seconds(elapsed);

	json_add_string(report, "operation", arguments->destroys ? "write" : "read");
	json_add_string(report, "pattern", arguments->sequential ? "sequential" : "random");
	json_add_number(report, "request_size", arguments->request_size);
	json_add_number(report, "depth", arguments->depth);
	json_add_number(report, "requests", load->histograms->total);
	json_add_number(report, "time_ns", elapsed);
	json_add_number(report, "iops", (uint64_t)rate);
	json_add_number(report, "bytes_per_second",
			(uint64_t)(rate * (double)arguments->request_size));
	histogram_report(load->histograms, report);
	histogram_report_buckets(load->histograms, report);
	if (arguments->common.json)
		json_print(report);
	else
		print_report(report);
	json_object_put(report);
}

/* Ends the session, which waits for the last requests. */
static int run_load(struct load *load, struct host *host, struct slot *slots, uint8_t *data)
{
	const struct bench_arguments *arguments = load->arguments;
	unsigned workers = host_worker_count(host);
	uint64_t start;
	uint64_t elapsed;
	int status;

	interrupt_catch();
	for (unsigned i = 0; i < arguments->depth; i++)
		start_slot(load, &slots[i], i, data + i * arguments->request_size);
	start = clock_now();
	while ((elapsed = clock_now() - start) < arguments->duration && !load->over &&
	       sleep_until(start + MIN(elapsed + CHECK_INTERVAL, arguments->duration)))
		continue;
	load->over = true;
	elapsed = clock_now() - start;
	status = session_end(host, 0);
	if (load->failure) {
		log_line(LOG_ERR, "a request failed: %s", strerror(-load->failure));
		return EXIT_FAILURE;
	}
	for (unsigned i = 1; i < workers; i++)
		histogram_merge(load->histograms, &load->histograms[i]);
	report_load(load, elapsed);
	return status;
}

static int run(struct arguments *common)
{
	struct bench_arguments *arguments = container_of(common, struct bench_arguments, common);
	struct load load = { .arguments = arguments };
	struct choice choice = { .need = NEEDS_DISK };
	struct slot *slots;
	struct host *host;
	uint8_t *data;
	int status;

	arguments->depth = arguments->depth ? arguments->depth : 32;
	if (!arguments->request_size || arguments->request_size > MAX_MEMORY / arguments->depth) {
		log_line(LOG_ERR, "--size times --depth must be between 1 byte and 1 GiB");
		return EXIT_USAGE;
	}
	arguments->common.host.read_only |= !arguments->destroys;
	status = session_connect_one(common, &choice);
	if (status)
		return status;
	host = choice.host;
	load.ns = choice.ns;
	load.places = host_ns_size(load.ns) / arguments->request_size;
	load.histograms = calloc(host_worker_count(host), sizeof(*load.histograms));
	slots = calloc(arguments->depth, sizeof(*slots));
	data = calloc(arguments->depth, arguments->request_size);
	if (load.places && load.histograms && slots && data) {
		status = run_load(&load, host, slots, data);
	} else {
		log_line(LOG_ERR,
			 load.places ? "out of memory" : "--size is larger than the namespace");
		status = session_end(host, EXIT_FAILURE);
	}
	free(load.histograms);
	free(slots);
	free(data);
	return status;
}

static void set_defaults(struct arguments *arguments)
{
	struct bench_arguments *own = container_of(arguments, struct bench_arguments, common);

	own->request_size = 4 * KIB;
	own->duration = 5 * SECOND;
}

const struct cli_command bench_command = {
	.name = "bench",
	.operands = "TARGET...",
	.summary = "Measure a namespace, without a mount",
	.example = "--size 1M --depth 8 192.0.2.10",
	.max_operands = INT_MAX,
	.connects = true,
	.reports = true,
	.options = options,
	.arguments_size = sizeof(struct bench_arguments),
	.set_defaults = set_defaults,
	.run = run,
};
