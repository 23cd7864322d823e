/* Latencies, to within a few percent, in fixed space. */
#pragma once

#include "report/json.h"

#define HISTOGRAM_STEPS 16 /* in each power of two */

struct histogram {
	uint64_t counts[64 * HISTOGRAM_STEPS];
	uint64_t total;
	uint64_t sum;
	uint64_t min;
	uint64_t max;
};

void histogram_add(struct histogram *histogram, uint64_t duration);
void histogram_merge(struct histogram *into, const struct histogram *from);

/* Adds "latency_ns": min, mean, p50, p90, p99, p99.9 and max. */
void histogram_report(const struct histogram *histogram, json_object *object);

/* Adds "histogram": the count below each power of two that has any. */
void histogram_report_buckets(const struct histogram *histogram, json_object *object);

/* One line, from a report. */
void print_latency(const json_object *object);
