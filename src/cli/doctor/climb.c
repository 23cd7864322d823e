#include "cli/doctor/doctor.h"

/* When each step of the latest attempt began; 0 for one that it did not take. */
static _Atomic uint64_t began[STEP_COUNT];
static _Atomic enum link_step latest;

static void on_step(const struct link *link, enum link_step step)
{
	if (link->config.qid)
		return;
	for (enum link_step later = step; later < STEP_COUNT; later++)
		began[later] = 0;
	began[step] = clock_now();
	latest = step;
}

void climb_begin(struct link_options *options)
{
	options->on_step = on_step;
	on_step(&(struct link){ 0 }, STEP_NAME);
}

enum link_step climb_step(void)
{
	return latest;
}

void climb_blame_advertiser(struct error *error)
{
	if (latest == STEP_CONNECTION)
		error_prefix(error,
			     "discovery advertises this address, but it does not answer from here; "
			     "behind NAT, name the subsystem at the address that works; ");
}

void climb_chart(struct chart *chart, const char *failure)
{
	uint64_t now = clock_now();

	for (enum link_step step = 0; step <= latest; step++) {
		enum link_step next = step + 1;
		bool failed = failure && step == latest;

		while (next <= latest && !began[next])
			next++;
		if (began[step])
			chart_add(chart, failed ? MARK_FAILED : MARK_OK, link_step_name(step),
				  (next <= latest ? began[next] : now) - began[step], "%s",
				  failed ? failure : "");
	}
}
