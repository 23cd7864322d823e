#include "cli/histogram.h"

#include <stdio.h>

#define STEP_BITS 4

static size_t index_of(uint64_t duration)
{
	unsigned power = 63 - (unsigned)__builtin_clzll(duration | HISTOGRAM_STEPS);

	return power * HISTOGRAM_STEPS + (duration >> (power - STEP_BITS)) % HISTOGRAM_STEPS;
}

static uint64_t middle_of(size_t index)
{
	uint64_t step = UINT64_C(1) << (index / HISTOGRAM_STEPS - STEP_BITS);

	return (HISTOGRAM_STEPS + index % HISTOGRAM_STEPS) * step + step / 2;
}

void histogram_add(struct histogram *histogram, uint64_t duration)
{
	histogram->counts[index_of(duration)]++;
	histogram->min = histogram->total++ ? MIN(histogram->min, duration) : duration;
	histogram->max = MAX(histogram->max, duration);
	histogram->sum += duration;
}

void histogram_merge(struct histogram *into, const struct histogram *from)
{
	if (!from->total)
		return;
	for (size_t i = 0; i < ARRAY_SIZE(into->counts); i++)
		into->counts[i] += from->counts[i];
	into->min = into->total ? MIN(into->min, from->min) : from->min;
	into->max = MAX(into->max, from->max);
	into->total += from->total;
	into->sum += from->sum;
}

static uint64_t percentile(const struct histogram *histogram, uint64_t per_mille)
{
	uint64_t rank = howmany(histogram->total * per_mille, 1000);
	size_t index = index_of(0);

	for (uint64_t seen = histogram->counts[index]; seen < rank;
	     seen += histogram->counts[index])
		index++;
	return MIN(MAX(middle_of(index), histogram->min), histogram->max);
}

void histogram_report(const struct histogram *histogram, json_object *object)
{
	json_object *latency;

	if (!histogram->total)
		return;
	latency = json_add_object(object, "latency_ns");
	json_add_number(latency, "min", histogram->min);
	json_add_number(latency, "mean", histogram->sum / histogram->total);
	json_add_number(latency, "p50", percentile(histogram, 500));
	json_add_number(latency, "p90", percentile(histogram, 900));
	json_add_number(latency, "p99", percentile(histogram, 990));
	json_add_number(latency, "p99.9", percentile(histogram, 999));
	json_add_number(latency, "max", histogram->max);
}

void histogram_report_buckets(const struct histogram *histogram, json_object *object)
{
	json_object *buckets = json_add_array(object, "histogram");

	for (unsigned power = 0; power < 63; power++) {
		uint64_t count = 0;
		json_object *bucket;

		for (unsigned step = 0; step < HISTOGRAM_STEPS; step++)
			count += histogram->counts[power * HISTOGRAM_STEPS + step];
		if (!count)
			continue;
		bucket = json_append_object(buckets);
		json_add_number(bucket, "below_ns", UINT64_C(2) << power);
		json_add_number(bucket, "count", count);
	}
}

void print_latency(const json_object *object)
{
	static const char *const keys[] = { "min", "p50", "p90", "p99", "max" };
	const json_object *latency = json_object_object_get(object, "latency_ns");

	for (size_t i = 0; latency && i < ARRAY_SIZE(keys); i++)
		printf("%s %.3f%s", keys[i], (double)json_number_at(latency, keys[i]) / MILLISECOND,
		       i + 1 < ARRAY_SIZE(keys) ? "  " : " ms\n");
}
